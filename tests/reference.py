"""The mathematics of docs/model.md, stated plainly in NumPy and double precision."""

import itertools
from functools import reduce

import numpy as np

import linksim as ls


def rsc_step(state, bit):
    s1, s2, s3 = state
    fed = bit ^ s2 ^ s3
    return (fed, s1, s2), fed ^ s1 ^ s3


def rsc(bits):
    """Parity bits, and the six tail bits."""
    state, parity, tail = (0, 0, 0), [], []
    for bit in bits:
        state, check = rsc_step(state, int(bit))
        parity.append(check)
    for _ in range(3):
        bit = state[1] ^ state[2]
        state, check = rsc_step(state, bit)
        tail += [bit, check]
    return parity, tail


def kept(code):
    rows = [np.resize([c == "1" for c in row], code.k) for row in code.pattern.split(",")]
    return np.concatenate([*rows, np.ones(12, bool)])


def turbo_encode(code, bits):
    (first, tail1), (second, tail2) = rsc(bits), rsc(bits[code.permutation])
    return np.concatenate([bits, first, second, tail1, tail2])[kept(code)]


_STATES = list(itertools.product((0, 1), repeat=3))
_FROM, _BIT = np.repeat(np.arange(8), 2), np.tile([0, 1], 8)
_STEPS = [rsc_step(_STATES[s], b) for s, b in zip(_FROM, _BIT, strict=True)]
_TO, _CHECK = np.array([_STATES.index(s) for s, _ in _STEPS]), np.array([p for _, p in _STEPS])
_INTO = np.argsort(_TO, kind="stable")


def bcjr(inputs, checks, join):
    """Extrinsic LLRs of the inputs and the parities; arrays are (steps, codewords), with tail."""
    gamma = inputs[:, None] * (1 - _BIT)[:, None] + checks[:, None] * (1 - _CHECK)[:, None]
    steps, count = inputs.shape
    alpha, beta = np.full((2, steps + 1, 8, count), -np.inf, inputs.dtype)
    alpha[0, 0] = beta[steps, 0] = 0
    for i in range(steps):
        alpha[i + 1] = join.reduce((alpha[i][_FROM] + gamma[i])[_INTO].reshape(8, 2, count), 1)
        j = steps - 1 - i
        beta[j] = join.reduce((beta[j + 1][_TO] + gamma[j]).reshape(8, 2, count), 1)
    paths = (alpha[:-1, _FROM] + gamma + beta[1:, _TO])[:-3]
    return [
        join.reduce(paths[:, label == 0], 1) - join.reduce(paths[:, label == 1], 1) - own[:-3]
        for label, own in ((_BIT, inputs), (_CHECK, checks))
    ]


def turbo_decode(code, llr, iterations, fixed_point=False):
    """Decisions and extrinsic LLRs. In fixed point, with the kernel's rounding and saturation."""
    k, unit = code.k, 16 if fixed_point else 1
    mother = np.zeros((3 * k + 12, len(llr)))
    mother[kept(code)] = np.rint(np.clip(llr.T, -511 / 16, 511 / 16) * 16) if fixed_point else llr.T

    def scaled(x):
        if not fixed_point:
            return code.scale * x
        return np.clip(np.floor(x * int(code.scale * 32768 - 1) / 32768 + 0.5), -1023, 1023)

    extrinsic, out = np.zeros((2, k, len(llr))), np.zeros_like(mother)
    for half in [0, 1] * iterations:
        order = code.permutation if half else np.arange(k)
        tail, parity = mother[3 * k + 6 * half :][:6], slice((1 + half) * k, (2 + half) * k)
        inputs = (mother[:k] + extrinsic[1 - half])[order]
        bits, checks = bcjr(
            np.concatenate([inputs, tail[::2]]),
            np.concatenate([mother[parity], tail[1::2]]),
            np.logaddexp if code.decoder == "log-map" else np.maximum,
        )
        extrinsic[half][order], out[parity] = scaled(bits), scaled(checks)
    out[:k] = extrinsic.sum(axis=0)
    return ((inputs + bits) < 0)[np.argsort(order)].T, out[kept(code)].T / unit


def _log1p_exp(x):
    """ln(1 + exp(-x)) as the kernel has it, in steps of 1/32."""
    x = 32 * np.maximum(165 - x, 0)
    for _ in range(2):
        x = (x * x + 0x4000) >> 15
    return x


def _box_plus(a, b):
    return np.maximum(np.minimum(a, b) + _log1p_exp(a + b) - _log1p_exp(abs(a - b)), 0)


def ldpc_fixed(checks, inputs, iterations, decoder, limit):
    """The posteriors after serial passes over `checks`, lists of columns, in whole numbers.

    Those of min-sum saturate as bytes do. Those of sum-product have no bound.
    """
    posterior, messages = inputs.T.astype(int), [0] * len(checks)
    bounds = (-128, 127) if decoder == "min-sum" else (-(10**9), 10**9)
    for i, columns in [*enumerate(checks)] * iterations:
        given = np.clip(posterior[columns] - messages[i], *bounds)
        sizes, out = np.minimum(abs(given), limit), []
        for e in range(len(columns)):
            if decoder == "min-sum":
                out.append(np.maximum(np.delete(sizes, e, 0).min(axis=0, initial=limit) - 3, 0))
                continue
            sides = [reduce(_box_plus, s) for s in (sizes[:e], sizes[:e:-1]) if len(s)]
            out.append(reduce(_box_plus, sides) if sides else limit + 0 * sizes[0])
        signs = np.where(given < 0, -1, 1)
        posterior[columns] = np.clip(given + np.array(out) * signs * signs.prod(axis=0), *bounds)
        messages[i] = posterior[columns] - given
    return posterior.T


def sum_product(layers, llr, iterations):
    """Layered belief propagation in floating point. A layer is an array (checks, columns)."""
    posterior, messages = llr.T.astype(float), [0] * len(layers)
    for i, columns in [*enumerate(layers)] * iterations:
        given = posterior[columns] - messages[i]
        halves = np.tanh(given / 2)
        halves[halves == 0] = 1e-30
        others = halves.prod(axis=1, keepdims=True) / halves
        messages[i] = 2 * np.arctanh(others.clip(-1 + 1e-15, 1 - 1e-15))
        posterior[columns] = given + messages[i]
    return posterior.T


def rank(matrix):
    """Over GF(2)."""
    rows, found = np.array(matrix, bool), 0
    for column in range(rows.shape[1]):
        if (ones := np.flatnonzero(rows[:, column])).size:
            rows[ones] ^= rows[ones[0]].copy()
            found += 1
    return found


def pam(order):
    """Amplitudes in rising order, and their labels."""
    count = int(order**0.5)
    rank, width = np.arange(count)[::-1], count.bit_length() - 1
    labels = ((rank ^ (rank >> 1))[:, None] >> np.arange(width)[::-1]) & 1
    return (2 * np.arange(count) - count + 1) * (1.5 / (order - 1)) ** 0.5, labels


def axes(x):
    """Complex (..., n) as real (..., 2n), the two parts of each symbol side by side."""
    return np.ascontiguousarray(x, complex).view(float)


def real_matrix(h):
    return np.kron(h.real, np.eye(2)) + np.kron(h.imag, [[0, -1], [1, 0]])


def level_logs(order, centre, precision, prior=None):
    """ln posterior, up to a constant, of each level on each real axis."""
    amplitudes, labels = pam(order)
    logs = -np.reshape(precision, (-1, 1)) * (centre[:, None] - amplitudes) ** 2
    return logs if prior is None else logs - prior.reshape(len(centre), -1) @ labels.T


def llrs(order, centre, precision, prior=None, exact=True):
    logs, combine = (
        level_logs(order, centre, precision, prior),
        np.logaddexp if exact else np.maximum,
    )
    each = [
        combine.reduce(logs[:, bit == 0], axis=1) - combine.reduce(logs[:, bit == 1], axis=1)
        for bit in pam(order)[1].T
    ]
    return np.stack(each, axis=1).ravel() - (0 if prior is None else prior)


def moments(order, centre, precision, prior=None):
    """The mean of each axis, and twice its variance."""
    logs, amplitudes = level_logs(order, centre, precision, prior), pam(order)[0]
    weights = np.exp(logs - np.logaddexp.reduce(logs, axis=1, keepdims=True))
    mean = weights @ amplitudes
    return mean, 2 * (weights * (amplitudes - mean[:, None]) ** 2).sum(axis=1)


def encode(scheme, symbols):
    n = scheme.nt
    if not isinstance(scheme, ls.CDA):
        return symbols.reshape(-1, n).T
    delta, t = (np.exp(1j * 5**0.5), np.exp(1j)) if scheme.variant == "fd-ill" else (1, 1)
    d, x = symbols.reshape(n, n).T, np.zeros((n, n), complex)
    for r, c, v in itertools.product(range(n), repeat=3):
        turn = np.exp(2j * np.pi * c * v / n) * t**v
        x[r, c] += (delta if r < c else 1) * d[(r - c) % n, v] * turn / n**0.5
    return x


def through(scheme, h, x):
    if not isinstance(scheme, ls.ISI):
        return h @ x
    return sum(h[delay] @ np.roll(x, delay, axis=1) for delay in range(scheme.taps))


def equivalent_channel(scheme, h):
    """The dense matrix from a block's symbols to its flattened samples."""
    columns = [through(scheme, h, encode(scheme, e)).ravel() for e in np.eye(scheme.symbols)]
    return np.stack(columns, axis=1)


def mmse(y, h, noise_var):
    return np.linalg.solve(h.conj().T @ h + noise_var * np.eye(h.shape[1]), h.conj().T @ y)


def nearest_levels(order, x):
    return abs(axes(x)[:, None] - pam(order)[0]).argmin(axis=1)


def symbols_of(order, levels):
    return np.ascontiguousarray(pam(order)[0][levels]).view(complex)


def _neighbours(order, count):
    levels = range(int(order**0.5))
    return [sorted(levels, key=lambda b, a=a: (abs(a - b), b))[1 : count + 1] for a in levels]


def _cost(order, y, h, penalty):
    def cost(levels):
        misfit = np.sum(abs(y - h @ symbols_of(order, np.array(levels))) ** 2)
        return misfit + (0 if penalty is None else penalty[range(len(levels)), levels].sum())

    return cost


def las(order, y, h, levels, path=None):
    """The last vector. `path` gets each one that is visited."""
    cost, x = _cost(order, y, h, None), tuple(levels)
    while True:
        if path is not None:
            path.append(x)
        moves = [(*x[:u], b, *x[u + 1 :]) for u in range(len(x)) for b in range(int(order**0.5))]
        if cost(best := min(moves, key=cost)) >= cost(x):
            return np.array(x)
        x = best


def max_log(order, y, h, noise_var, vectors):
    """LLRs from a list of vectors of levels; infinite for a bit with no counter-hypothesis."""
    levels = np.array(vectors)
    cost = (abs(y - symbols_of(order, levels) @ h.T) ** 2).sum(axis=1)[:, None] / noise_var
    bits = pam(order)[1][levels].reshape(len(levels), -1)
    return np.where(bits, cost, np.inf).min(axis=0) - np.where(bits, np.inf, cost).min(axis=0)


def path_llrs(order, y, h, noise_var, path, answer, neighbours, penalty=None):
    """Posterior LLRs. An axis's levels are tried in each visited vector as far as a move reaches,
    and all of them in the answer.
    """
    cost, near, labels = _cost(order, y, h, penalty), _neighbours(order, neighbours), pam(order)[1]
    llrs = []
    for u in range(len(answer)):
        tried = [(x, b) for x in path for b in (x[u], *near[x[u]])]
        least = np.full(len(labels), np.inf)
        for x, b in tried + [(answer, b) for b in range(len(labels))]:
            least[b] = min(least[b], cost((*x[:u], b, *x[u + 1 :])))
        llrs += [least[bit == 1].min() - least[bit == 0].min() for bit in labels.T]
    return np.array(llrs) / noise_var


def rts(rules, y, h, levels, penalty=None):
    """Section II of the paper, with its tabu matrix. Returns levels, iterations and path."""
    order, cost = rules.modem.order, _cost(rules.modem.order, y, h, penalty)
    near = _neighbours(order, rules.neighbours)
    tabu = np.zeros((len(levels), len(near), rules.neighbours), int)
    x = best = tuple(levels)
    period, changed, visited, gaps = rules.initial_period, 0, {x: 0}, []
    for m in range(1, rules.max_iter + 1):
        moves = {
            (u, v): (*x[:u], b, *x[u + 1 :])
            for u in range(len(x))
            for v, b in enumerate(near[x[u]])
        }
        costs, record = {move: cost(z) for move, z in moves.items()}, cost(best)
        while not (
            allowed := [k for k in moves if costs[k] < record or not tabu[k[0], x[k[0]], k[1]]]
        ):
            tabu = np.maximum(tabu - 1, 0)
        u, v = min(allowed, key=costs.get)
        old, x = x[u], moves[u, v]

        if x in visited:
            gaps.append(m - visited[x])
            period, changed = period + 1, m
        elif gaps and m - changed > rules.beta * np.mean(gaps):
            period, changed = max(1, period - 1), m
        visited[x] = m
        improved = costs[u, v] < record
        best = x if improved else best
        tabu[u, old, v] = 0 if improved else period + 1
        if old in near[x[u]]:
            tabu[u, x[u], near[x[u]].index(old)] = tabu[u, old, v]
        tabu = np.maximum(tabu - 1, 0)

        near_enough = cost(best) / np.sum(abs(y) ** 2) < max(rules.alpha1, m * rules.alpha2)
        if len(gaps) > rules.max_rep or (
            penalty is None and not improved and m >= rules.min_iter and near_enough
        ):
            break
    return np.array(best), m, list(visited)


def brute_force(order, y, h):
    candidates = np.array(list(itertools.product(ls.QAM(order).constellation, repeat=h.shape[1])))
    return candidates[(abs(y - candidates @ h.T) ** 2).sum(axis=1).argmin()]


def fsd(order, y, h, expanded):
    """The list, best first."""
    left, chosen = list(range(h.shape[1])), []
    while left:
        gains = (abs(np.linalg.pinv(h[:, left])) ** 2).sum(axis=1)
        chosen.append(left.pop(gains.argmax() if len(chosen) < expanded else gains.argmin()))
    candidates = []
    for start in itertools.product(ls.QAM(order).constellation, repeat=expanded):
        x = np.zeros(h.shape[1], complex)
        x[chosen[:expanded]] = start
        for i in range(expanded, len(chosen)):
            estimate = (np.linalg.pinv(h[:, chosen[i:]]) @ (y - h @ x))[:1]
            x[chosen[i]] = symbols_of(order, nearest_levels(order, estimate))[0]
        candidates.append(x)
    return sorted(candidates, key=lambda x: np.linalg.norm(y - h @ x))


def k_best(order, y, h, noise_var, size):
    """The last list as vectors of levels, best first, by a QR decomposition of [h; σI]."""
    n, amplitudes = h.shape[1], pam(order)[0]
    tall, left, chosen = np.vstack([h, noise_var**0.5 * np.eye(n)]), list(range(n)), []
    while left:
        chosen.append(left.pop((abs(np.linalg.pinv(tall[:, left])) ** 2).sum(axis=1).argmin()))
    columns = [2 * symbol + part for symbol in chosen for part in (0, 1)][::-1]
    q, r = np.linalg.qr(real_matrix(tall)[:, columns])
    z, paths = q.T @ axes(np.concatenate([y, np.zeros(n)])), [()]
    for row in range(2 * n - 1, -1, -1):
        paths = [(level, *path) for path in paths for level in range(len(amplitudes))]
        cost = ((z[row:] - amplitudes[np.array(paths)] @ r[row:, row:].T) ** 2).sum(axis=1)
        paths = [paths[i] for i in cost.argsort()[:size]]
    vectors = np.array(paths)[:, np.argsort(columns)].copy()
    return sorted(vectors, key=lambda x: np.linalg.norm(y - h @ symbols_of(order, x)))


def ep(order, y, h, noise_var, iterations, damping, streams, prior=None):
    """The last extrinsic centres and precisions, on the dense real model.

    Each of so many interleaved streams has one variance. With None, each real axis has its own.
    """
    by_axis = streams is None
    a = real_matrix(h)
    r, z = a.T @ a / noise_var, a.T @ axes(y) / noise_var
    mean, belief = np.zeros(len(r)), np.ones(len(r))
    centre, precision = np.zeros(len(r)), np.zeros(len(r))

    def pooled(values):
        if by_axis:
            return values
        return np.resize(values.reshape(-1, streams, 2).mean(axis=(0, 2)).repeat(2), len(r))

    for step in range(iterations):
        if step or prior is not None:
            m, v = moments(order, centre, precision, prior)
            v, weight = np.maximum(pooled(v), 1e-6 / (1 + precision)), damping if step else 1
            fresh, shifted = 1 / v - precision, m / v - precision * centre
            usable = fresh > 0.05
            if by_axis:
                new = weight * fresh + (1 - weight) * belief
                new_mean = (weight * shifted + (1 - weight) * belief * mean) / new
            else:
                new = 1 / (weight / fresh + (1 - weight) / belief)
                new_mean = weight * shifted / fresh + (1 - weight) * mean
            mean, belief = np.where(usable, new_mean, mean), np.where(usable, new, belief)
        covariance = np.linalg.inv(r + np.diag(belief))
        v = pooled(covariance.diagonal())
        precision = 1 / v - belief
        centre = (covariance @ (z + belief * mean) / v - belief * mean) / precision
    return centre, precision


def crc_parity(bits, exponents):
    """The remainder of m(D)·D^L, by long division."""
    length = exponents[0]
    rest = np.append(bits, np.zeros(length, int))
    for i in range(len(bits)):
        if rest[i]:
            rest[i + length - np.array(exponents)] ^= 1
    return rest[len(bits) :]


def gold_sequence(c_init, length):
    """TS 38.211, 5.2.1, a bit at a time."""
    x1, x2 = [1] + [0] * 30, [c_init >> i & 1 for i in range(31)]
    for n in range(1600 + length):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    return np.bitwise_xor(x1, x2)[1600 : 1600 + length]
