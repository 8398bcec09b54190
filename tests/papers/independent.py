"""Each claim's verdict, and values computed without isospike (SciPy, Newton's method, algebra).

An entry is the start of a claim's text, its verdict, and for "computed" or a key of its evidence a value with
the absolute tolerance that the two methods' grids and averaging times allow. The package `recompute`
beside this file makes every value: from tests/, run `python -m papers.recompute --help`.
"""

import numpy as np

YES, NO, UNKNOWN, ASSUMED = "reproduced", "differs", "not checkable", "assumed"


def agrees(found, value, tolerance):
    return np.shape(found) == np.shape(value) and bool(np.all(np.abs(np.subtract(found, value)) <= tolerance))


CHAY = [
    ("Period 2 at", ASSUMED, {"intervals_at_1": ([0.83944, 1.22692], 1e-5)}),
    ("Chaos at Hsyn = 2", ASSUMED, {"exponent": (0.30, 0.04)}),
    (
        "Period 7 at",
        NO,
        {
            "exponent": (0.20, 0.05),
            "intervals_in_the_window": ([0.3239, 0.3532, 0.3923, 0.4479, 0.5369, 0.7212, 3.739], 5e-4),
        },
    ),
    ("Period 2 doubles", ASSUMED, {"computed": (1.473, 0.003)}),
    ("Then period 8", ASSUMED, {"period_8_from": (1.665, 0.006), "chaos_from": (1.72, 0.011)}),
    ("Crises", UNKNOWN, {"longest_intervals": ([1.9, 3.5], 0.1)}),
    ("Period 7 begins", NO, {"window": ([2.56, 2.965], 0.006), "exponent_at_the_printed_value": (0.52, 0.05)}),
    ("Spikes are added", YES, {"computed": ([3.42, 4.28, 4.90, 5.36, 5.70, 5.96], 0.02)}),
    ("Across the", YES, {}),
    ("New periods", UNKNOWN, {}),
    ("The (lambda_n", YES, {}),
    ("S(0) falls", NO, {"computed": (1.975, 0.08), "peak_at": (1.6, 0.11), "peak": (0.1635, 0.005)}),
    ("Synchrony begins", YES, {"computed": (6.0125, 0.0125)}),
    ("The cells at Hsyn", YES, {"similarity": (0.15, 0.005), "transverse_exponent": (0.59, 0.01)}),
    ("One wide", NO, {"its_spikes": (51, 0), "its_cycle_time": (22.38, 0.005)}),
    ("S(0) at small", NO, {"computed": (0.152, 0.005)}),
    ("Synchrony begins, with", ASSUMED, {"stable_from": (2.62, 0.01)}),
    ("The cells at D", YES, {"period_at_4": (2, 0)}),
]

MORRIS_LECAR = [
    ("Hopf point", YES, {"computed": ([0.749272, 0.080119, 0.311042, 0.040059], 1e-6)}),
    ("Fold LP1", YES, {"computed": ([1.252420, 0.010832, 0.027472, 0.005416], 1e-6)}),
    ("Fold LP2", YES, {"computed": ([0.908367, -0.276474, 2.9e-7, -0.138237], 1e-6)}),
    ("Eigenvalues at the Hopf", YES, {"computed": ([-2.000314, 2.485559], 1e-6)}),
    ("Eigenvalues at LP1", NO, {"computed": ([-2.000007, 0, 1.685653], 1e-6)}),
    ("Eigenvalues at LP2", YES, {"computed": ([-7.19595, -2.01147, 0], 1e-5)}),
    ("First Lyapunov", YES, {"computed": (26.89008, 1e-5)}),
    ("The stable cycle ends", YES, {"at": ([0.9114644], 1e-7)}),
    ("The stable cycle starts", NO, {"computed": (0.6629546, 1e-7), "cycle_time": (3.05898, 1e-5)}),
    ("The burst's class", YES, {}),
    ("The pattern at", YES, {"intervals": ([10.14566, 15.31603, 34.82863], 5e-5), "cycle_time": (60.29031, 5e-5)}),
    ("As k1 rises", YES, {"period_4": ([-0.945, -0.865], 0.006), "period_3": ([-0.563, -0.433], 0.006)}),
    ("Chaos gives way", ASSUMED, {"computed": (-0.15, 0.02), "period_4_from": (-0.119, 0.006)}),
    ("Then periods", YES, {"period_2_from": (0.007, 0.005), "period_1_from": (0.766, 0.005)}),
    ("The (k1, k2) map", YES, {}),
    ("The maps over mu", UNKNOWN, {}),
    ("The ring at", YES, {"error_in_V": (0.33, 0.02), "transverse_exponent": (0.0162, 3e-4)}),
    ("Bursts synchronise", NO, {"computed": (0.05587, 2e-4)}),
    ("Spikes synchronise", NO, {"computed": (0.05587, 2e-4)}),
    ("Period and R", YES, {"transverse_exponent": (-0.008331, 2e-4)}),
    ("The synchronous area", YES, {"computed": ([15, 34, 66], 7)}),
    ("R at D = 0.035", UNKNOWN, {"computed": (0.39, 0.2)}),
    ("R at D = 0.045", UNKNOWN, {"threshold": (0.04035, 1e-4)}),
    ("R at D = 0.055", YES, {}),
]

_WINDOWS = [
    [0.874, 1.262],
    [0.188, 0.452],
    [-0.282, -0.108],
    [-0.608, -0.494],
    [-0.846, -0.762],
    [-1.026, -0.962],
    [-1.166, -1.114],
]
RULKOV = [
    ("The fixed point does not", YES, {"computed": ([-0.2, -1.930769], 1e-6)}),
    ("Rest at", YES, {"exponent": (-0.00137, 1e-5)}),
    ("Square-wave", ASSUMED, {"iterates_between_bursts": (2744, 3), "exponent": (0.001, 3e-4)}),
    ("Double bursts", ASSUMED, {"iterates_between_bursts": (2963, 3), "exponent": (0.0003, 2e-4)}),
    ("Chaos at 4.2", YES, {"exponent": (0.39, 0.015)}),
    ("The map at D = 0", YES, {"computed": (99.3, 0.7)}),
    ("Coupling destroys", NO, {"agreement_from_one_start": ([93, 93, 96], 1.5)}),
    ("The area of period 2", YES, {"computed": ([14.5, 15.1, 20.7, 47.0], 1.5)}),
    ("Higher periods", NO, {"computed": ([39.7, 43.8, 46.3, 29.5], 1.5), "periods_3_to_19": ([6.7, 6.8, 6.3, 1.5], 1)}),
    ("The fixed point is lost, for", YES, {"at": ([-0.999 * 1.49**2 / 1.4, 0.6005 * 1.49**2 / 1.4], 1e-7)}),
    ("sigma = 0.7, D = 0:", YES, {"computed": (1.586579, 1e-6)}),
    ("The same: 2 to 4, and", YES, {"computed": (2.985608, 1e-6), "later_doublings": ([3.344155, 3.438131], 1e-6)}),
    ("sigma = 0.7, D = 0.1", YES, {"computed": (1.269421, 1e-6)}),
    ("The same: straight", NO, {"computed": (3.15, 0.03), "torus_at": (2.743504, 1e-6)}),
    ("sigma = -0.7, D = 0:", YES, {"computed": (-1.586579, 1e-6)}),
    ("sigma = -0.7, D = 0.3", YES, {"computed": (-0.635107, 1e-6)}),
    ("The same: 2 to 4", YES, {"computed": (-2.919361, 1e-6), "torus_points": ([-3.237643, -2.878159], 1e-6)}),
    ("The same: two bands", NO, {"computed": (-3.3975, 0.02)}),
    ("The fixed point is lost", YES, {"computed": ([1.998] * 4, 1e-8)}),
    (
        "Chaos begins",
        ASSUMED,
        {"computed": ([3.11, 3.09, 2.70, 2.48], 0.021), "above_a_fifth_of_that": ([3.08, 3.07, 2.65, 2.27], 0.031)},
    ),
    ("Period 3 appears", YES, {"computed": (4.313299, 1e-6)}),
    ("Its mechanism", NO, {"multiplier_real_and_imaginary": ([0.999728, 0.023323], 1e-6), "fold": ([4.308557], 1e-6)}),
    ("Intermittent", YES, {"exponent": (0.009, 0.001)}),
    ("Brief chaos", YES, {"x": ([-1.131206, 0.154383, 2.476823], 1e-6)}),
    ("An interior crisis", NO, {"computed": (6.3, 0.0041)}),
    ("Bands at", ASSUMED, {}),
    ("D = 0: adding", YES, {"windows_of_3_to_9": (_WINDOWS, 0.02)}),
    ("D = 0.1 is more", ASSUMED, {"windows_of_3_and_4": ([[0.598, 1.156], [-0.308, 0.130]], 0.01)}),
]

HAIR_BUNDLE = [
    ("(a)", YES, {"cycle_time": (15.4577, 1e-4)}),
    ("(b)", YES, {"cycle_time": (17.9967, 1e-4)}),
    ("(c)", NO, {"cycle_time": (26.6247, 1e-4)}),
    ("Chaos at 0.00882", YES, {"exponents": ([5.4, 0, -2862], [0.9, 0.2, 10])}),
    ("(d)", NO, {"cycle_time": (84.4677, 1e-4), "maxima": ([-15.711, -15.633, -15.186, -14.017, -14.017], 1e-3)}),
    ("(e)", YES, {"exponents": ([3.3, 0, -1184], [1.2, 0.2, 10])}),
    ("(f)", YES, {"cycle_time": (248.89, 0.01), "small_loops": (16.5, 0.5)}),
    ("(g) A small", YES, {"cycle_time": (8.286730, 1e-5)}),
    ("(g) The same", NO, {}),
    (
        "(h)",
        YES,
        {"state": ([-15.969815, -96.323012, -79.849073], 2e-5), "exponents": ([-30.33, -30.33, -50.94], 0.02)},
    ),
    ("The small cycle ends", YES, {"computed": (0.0114649, 2e-8), "frequency": (0.817455, 1e-6)}),
    ("The large cycle", NO, {"at": (0.00881758, 2e-8), "cycle_time": (30.8944, 1e-4)}),
    ("The small cycle gains", NO, {"at": (0.01123076, 2e-8), "multipliers": ([1, -1, -0.4339], 1e-4)}),
    ("One unstable branch", YES, {}),
    ("The number of", YES, {"many_from": (0.008817, 1e-5), "many_to": (0.011325, 1e-5), "none_from": (0.011465, 1e-5)}),
    ("Chaos in a few", YES, {"chaotic_values": ([0.00882, 0.01063, 0.01078, 0.01114], 1e-9)}),
    ("Rest for all", NO, {"fold": ([0.020798], 1e-6)}),
    ("The region grows", YES, {"computed": ([1.39994, 2.19398], 1e-5)}),
    ("Its area", NO, {"computed": ([42, 53, 50, 43], 3), "diverging": ([0, 0, 18, 34], 2)}),
    ("The Hopf curve nears", YES, {"computed": ([0.65782, 0.68307, 0.78444, 0.91228], 1e-5)}),
    ("The four curves", YES, {"computed": (0, 3e-6)}),
    (
        "The point of contact",
        NO,
        {"computed": ([0.84505, 90.142], [1e-5, 2e-3]), "their_S_there": ([0.86816, 0.86852, 0.86996, 0.87175], 1e-5)},
    ),
    ("The oscillation there", NO, {"X": ([2.588, 2.625, 2.775, 2.962], 1e-3)}),
]

HINDMARSH_ROSE = [
    (
        "Rest, then",
        YES,
        {"period_1_from": (1.085, 0.0011), "hopf_point": (1.166846, 1e-6), "frequency": (0.032304, 1e-6)},
    ),
    ("Period adding", YES, {"onsets": ([1.089, 1.195, 1.49, 1.86, 2.22, 2.555, 2.845, 3.09, 3.304], 0.0051)}),
    # SciPy gives period 20 at I = 3.457. At 3.45 the alternation is a transient, gone by t = 13,000.
    ("Doubling, chaos, period 11", YES, {"onsets": ([3.4535, 3.47, 3.5], [0.0036, 0.013, 0.0051])}),
    ("Doubling, chaos, halving", YES, {"onsets": ([3.605, 3.745, 3.755, 3.815], 0.011)}),
    ("Bands of", YES, {}),
    ("Adding without", YES, {"periods": ([7, 21], 0)}),
    ("Chaos at I = 3", YES, {"exponent": (0.0065, 6e-4)}),
    (
        "A cascade from period 3",
        ASSUMED,
        {"onsets": ([0.025, 0.0205, 0.01978, 0.01968], [1.1e-4, 1.1e-4, 2.1e-5, 2.1e-5])},
    ),
    (
        "A cascade from period 4",
        ASSUMED,
        {"onsets": ([0.0174, 0.016, 0.01517, 0.01511], [1.1e-4, 5e-4, 2.1e-5, 2.1e-5])},
    ),
    ("One more spike", ASSUMED, {"onsets": ([0.0135, 0.0111, 0.0095, 0.0084], 1.1e-4)}),
    ("Chaos, then halving", ASSUMED, {"onsets": ([0.0037, 0.0036, 0.0029], 1.1e-4), "largest_exponent": (0.02, 0.003)}),
    ("The ends of the line", UNKNOWN, {}),
    ("The controller and laws", YES, {}),
    # At the start dr/dt = -(s*(x - chi0) - z)*ez = -6.34*0.6, from r = 0.003.
    ("dV/dt is", NO, {"that_estimate_is_negative_at": (0.003 / (6.34 * 0.6), 6e-5)}),
    ("The response", NO, {"blows_up_at": (38.4635, 1e-3)}),
    ("Estimates", ASSUMED, {"computed": ([0.999532, 3.001044, 0.998667, 4.999521, 0.027], 1e-6)}),
    ("The errors vanish", ASSUMED, {"computed": (4e-5, 5e-6), "below_one_hundredth_from": (516, 1)}),
]

EXPECTED = {
    "chay": CHAY,
    "morris-lecar": MORRIS_LECAR,
    "rulkov": RULKOV,
    "hair-bundle": HAIR_BUNDLE,
    "hindmarsh-rose": HINDMARSH_ROSE,
}
