"""The LDPC encoder and the QAM mapper against Sionna's, bit for bit.

With a file name as its argument, it also writes Sionna's known answers for the tests.
"""

import hashlib
import json
import sys
from pathlib import Path

import numpy as np

from starfd.controller.phy.coding.graph import LIFTING_SETS
from starfd.controller.phy.coding.ldpc import ldpc_code
from starfd.controller.phy.coding.qam import modulate
from support.coding import all_labels, other_package, random_bits
from support.figures import finish, report

sionna = other_package("sionna", "sionna-no-rt")
phy = other_package("sionna.phy", "sionna-no-rt")
torch = other_package("torch", "sionna-no-rt")


def theirs(bits, coded_bits, m):
    k = bits.shape[1]
    # Sionna applies the limits of section 7.2.2 to K with its CRC, and the standard without.
    forced = "bg2" if k <= 308 or (k <= 3840 and k / coded_bits <= 0.67) else None
    encoder = phy.fec.ldpc.LDPC5GEncoder(k, coded_bits, m, bg=forced)
    return encoder(torch.tensor(bits, dtype=torch.float32)).numpy().astype(np.uint8)


def sizes(rng):
    """Every lifting size, full and with filler bits. Sionna has no repetition."""
    lengths = {c * z - f for z in LIFTING_SETS for c in (6, 10, 22) for f in (0, z // 2)}
    for k in sorted(lengths | {192, 193, 308, 309, 560, 561, 640, 641, 3841}):
        for low, high in ((0.2 if k <= 3840 else 0.34, 0.66), (0.68, 0.92)):
            m = int(rng.choice([1, 2, 4, 6, 8]))
            coded_bits = m * int(k / rng.uniform(low, high) / m)
            if k >= 12 and k / coded_bits <= 0.925:
                yield k, coded_bits, m


different, graphs = 0, []
for k, coded_bits, m in sizes(np.random.default_rng(0)):
    code, bits = ldpc_code(k, coded_bits, m), random_bits(4, k, k)
    graphs.append((code.base_graph, code.lifting_size))
    if not np.array_equal(code.encode(bits), theirs(bits, coded_bits, m)):
        different += 1
        print("differs:", k, coded_bits, m)
counts = [sum(graph == which for graph, _ in set(graphs)) for which in (1, 2)]
print(f"Sionna {sionna.__version__}: {len(graphs)} codes; lifting sizes by base graph: {counts}")
report("  codes that differ", different, at_most=0)
errors = [abs(modulate(all_labels(m), m)[:, 0] - phy.mapping.qam(m)).max() for m in (2, 4, 6, 8)]
report("  largest distance between QAM points", max(errors), at_most=1e-6)

if sys.argv[1:]:
    # The largest lifting size of each set and base graph, so that every shift value counts.
    largest = {index: size for size, index in LIFTING_SETS.items()}.values()
    cases = [(c * z, n * z, 2) for z in largest for c, n in ((22, 66), (10, 50))]
    cases += [(40, 120, 1), (300, 400, 4), (600, 1002, 6), (3000, 3600, 8), (8000, 11040, 6)]
    answers = {}
    for k, coded_bits, m in cases:
        bits = np.unpackbits(np.frombuffer(hashlib.shake_128().digest(k), np.uint8))[None, :k]
        digest = hashlib.sha256(theirs(bits, coded_bits, m).tobytes()).hexdigest()
        answers[f"{k} {coded_bits} {m}"] = digest[:16]
    origin = (
        f"LDPC5GEncoder of Sionna {sionna.__version__}, run by benchmarks/ldpc_encoder.py. Keys "
        "are K, E and bits per symbol. The input is the first K bits of SHAKE128 of no bytes. "
        "Values start the SHA-256 of the coded bits, one to a byte."
    )
    text = json.dumps({"origin": origin, "answers": answers}, indent=1)
    Path(sys.argv[1]).write_text(text + "\n", "utf-8")
finish()
