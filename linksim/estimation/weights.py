"""How a block of soft symbols, of mean variance v, counts beside the pilots.

Its samples weigh 1/(σ² + LEAK·Nt·v), where a pilot's weigh 1/σ². VARIANCE_SHARE·v is added to the
power of each symbol.
"""

# Symbols are in doubt where the channel is weak, so less than all of their variance reaches the
# receive antennas as noise.
LEAK = 0.5

# A soft symbol has seen its own noise, so with none of its variance the estimate is inflated. All
# of it holds the estimate near the last one.
VARIANCE_SHARE = 0.5
