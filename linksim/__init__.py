from .bounds import awgn_ber, capacity, capacity_snr
from .channels import *
from .coding import *
from .detection import *
from .estimation import *
from .link import *
from .modulation import QAM
from .schemes import *
