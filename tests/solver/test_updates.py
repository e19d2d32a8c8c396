"""Each update beside a plain float64 transcription of its formula."""

from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from anmf_cli.solver import updates
from anmf_cli.solver.adversarial import Scaled, adversarial_data, inversion_gains
from anmf_cli.solver.parts import fit_parts, wiener_gains
from anmf_cli.solver.starts import initial_basis
from anmf_cli.solver.stochastic import Schedule, Source, fit_missing_epochs, train_epochs

LOSSES = pytest.mark.parametrize("loss", ["euclidean", "kl"])


def matrices(*shapes, seed=0):
    rng = np.random.default_rng(seed)
    return [np.asfortranarray(rng.random(shape, np.float32) + 0.01) for shape in shapes]


def naive_start(U, W):
    return np.ones((W.shape[1], 1)) * U.sum(axis=0) / W.sum()


def naive_H(U, W, H, mu, loss):
    if loss == "euclidean":
        return H * (W.T @ U) / (W.T @ W @ H + mu)
    return H * (W.T @ (U / (W @ H))) / (W.T @ np.ones_like(U) + mu)


def naive_parts(U, W, H, loss, cap=np.inf):
    N = U.shape[1]
    if loss == "euclidean":
        return W @ H @ H.T / N, U @ H.T / N
    return np.ones_like(U) @ H.T / N, np.minimum(U / (W @ H), cap) @ H.T / N


@LOSSES
def test_activations_follow_the_formula_and_stay_float32(loss):
    U, W, H = matrices((9, 2500), (9, 4), (4, 2500))
    expected = H.astype(float)
    for _ in range(3):
        expected = naive_H(U.astype(float), W.astype(float), expected, 0.2, loss)
    updates.update_activations(U, W, H, 0.2, loss, iterations=3)
    assert H.dtype == np.float32
    np.testing.assert_allclose(H, expected, rtol=1e-4)


@LOSSES
@pytest.mark.parametrize(("tau_A", "tau_S"), [(0, 0), (0.3, 0), (0, 1), (0.3, 0.4)])
@pytest.mark.parametrize("repeats", [1, 3])
def test_three_epochs_follow_algorithm_1(loss, tau_A, tau_S, repeats):
    W1, W2, U1, U2, V, T1, T2 = matrices(
        (8, 3), (8, 2), (8, 30), (8, 20), (8, 25), (8, 15), (8, 15)
    )
    mu_H, mu_W, gamma = [0.1, 0.02], [0.01, 0.03], [1.0, 2.0]
    U, T, U_hat = (
        [U1, U2],
        [T1, T2],
        [np.hstack([0.7 * U2, 1.2 * V]), np.hstack([0.7 * U1, 1.2 * V])],
    )
    W = [W1.astype(float), W2.astype(float)]
    H, H_hat = ([naive_start(data[i], W[i]) for i in (0, 1)] for data in (U, U_hat))
    H_tilde = naive_start(T1 + T2, np.hstack(W))
    for _ in range(3):
        for _ in range(repeats):
            mu = np.repeat(mu_H, [3, 2])[:, None]
            H_tilde = naive_H(T1 + T2, np.hstack(W), H_tilde, mu, loss)
        for i, rows in enumerate((slice(3), slice(3, 5))):
            for _ in range(repeats):
                H[i] = naive_H(U[i], W[i], H[i], mu_H[i], loss)
                H_hat[i] = naive_H(U_hat[i], W[i], H_hat[i], mu_H[i], loss)
            std_plus, std_minus = naive_parts(U[i], W[i], H[i], loss)
            adv_minus, adv_plus = naive_parts(U_hat[i], W[i], H_hat[i], loss, cap=2)
            sup_plus, sup_minus = naive_parts(T[i], W[i], H_tilde[rows], loss)
            minus = (1 - tau_S) * (std_minus + tau_A * adv_minus) + tau_S * sup_minus
            plus = (1 - tau_S) * (std_plus + tau_A * adv_plus) + tau_S * sup_plus
            W[i] = W[i] * gamma[i] * minus / (gamma[i] * plus + mu_W[i])
            norms = np.linalg.norm(W[i], axis=0)
            W[i] = W[i] / norms
            for activations in (H[i], H_hat[i], H_tilde[rows]):
                activations *= norms[:, None]

    sources = [
        Source(
            basis,
            U[i],
            [Scaled(U[1 - i], 0.7), Scaled(V, 1.2)],
            T[i],
            mu_H[i],
            mu_W[i],
            tau_A,
            gamma[i],
        )
        for i, basis in enumerate((W1, W2))
    ]
    schedule = Schedule({}, loss=loss, tau_S=tau_S, activation_updates=repeats)
    list(islice(train_epochs(sources, T1 + T2, schedule, np.random.default_rng(0)), 3))
    np.testing.assert_allclose(np.hstack([W1, W2]), np.hstack(W), rtol=2e-4)


@LOSSES
def test_the_missing_basis_follows_the_formula_and_the_known_one_stays(loss):
    V, known, missing = matrices((8, 40), (8, 3), (8, 2))
    W = np.hstack([known, missing]).astype(float)
    H = naive_H(V, W, naive_start(V, W), 0.1, loss)
    plus, minus = naive_parts(V, W, H, loss)
    expected = (W * minus / (plus + 0.05))[:, 3:]
    next(
        fit_missing_epochs(V, [Source(known, mu_H=0.1)], Source(missing, mu_H=0.1, mu_W=0.05), loss)
    )
    np.testing.assert_allclose(missing, expected / np.linalg.norm(expected, axis=0), rtol=1e-4)
    np.testing.assert_array_equal(known, W[:, :3])


def test_the_unit_norm_update_descends_the_loss_of_the_normalised_basis():
    U, W, H = (x.astype(float) for x in matrices((5, 20), (5, 2), (2, 20)))
    updates.normalise(W)

    def loss(basis):
        return updates.mean_loss(U, basis / np.linalg.norm(basis, axis=0), H, "kl")

    steps = 1e-6 * np.eye(W.size).reshape(-1, *W.shape)
    slope = np.reshape([loss(W + step) - loss(W - step) for step in steps], W.shape)
    after = W.copy()
    updates.update_basis(after, *updates.gradient_parts(U, W, H, "kl"), 0, unit_norm_gradient=True)
    np.testing.assert_array_equal(np.sign(after - W), -np.sign(slope))


@LOSSES
def test_the_nmf_loss_never_rises(loss):
    U, W = matrices((12, 80), (12, 4))
    epochs = train_epochs([Source(W, U)], None, Schedule({}, loss=loss), np.random.default_rng(0))
    losses = np.array([terms[0]["weak"] for terms in islice(epochs, 60)])
    assert (np.diff(losses) <= 1e-6 * losses[0]).all()
    assert losses[-1] < 0.8 * losses[0]


@pytest.mark.parametrize(
    ("full_term", "expected"), [("weak", [10, 5] * 3), ("adversarial", [10, 5] * 8)]
)
def test_the_fully_sampled_term_sets_the_number_of_batches(monkeypatch, full_term, expected):
    U, V, W = matrices((6, 30), (6, 40), (6, 2))
    seen, real = [], updates.gradient_parts
    monkeypatch.setattr(updates, "gradient_parts", lambda *a: seen.append(a[0]) or real(*a))
    schedule = Schedule({"weak": 10, "adversarial": 5}, full_term)
    next(
        train_epochs(
            [Source(W, U, [Scaled(V)], tau_A=0.1)], None, schedule, np.random.default_rng(0)
        )
    )
    assert [batch.shape[1] for batch in seen] == expected
    used, whole = (np.hstack(seen[::2]), U) if full_term == "weak" else (np.hstack(seen[1::2]), V)
    assert sorted(used[0]) == sorted(whole[0])
    assert list(used[0]) != list(whole[0])


@LOSSES
@given(
    seed=st.integers(0, 99),
    tau_A=st.floats(0, 1),
    exponent=st.integers(-4, 4),
    size=st.integers(1, 50),
)
def test_bases_stay_positive_finite_and_blind_to_scale(loss, seed, tau_A, exponent, size):
    U, V, start = matrices((7, 30), (7, 20), (7, 3), seed=seed)
    U[:, 0] = 0
    results = []
    for scale in (1, 4.0**exponent):
        source = Source(start.copy(), U * scale, [Scaled(V * scale)], tau_A=tau_A)
        schedule = Schedule({"weak": size + 1}, loss=loss)
        list(islice(train_epochs([source], None, schedule, np.random.default_rng(0)), 4))
        assert (source.W > 0).all()
        np.testing.assert_allclose(np.linalg.norm(source.W, axis=0), 1, rtol=1e-5)
        results.append(source.W)
    np.testing.assert_allclose(*results, atol=1e-2)


def test_the_svd_start_takes_the_stronger_side_of_each_singular_vector():
    W, H = matrices((30, 4), (4, 200))
    U = W**4 @ H**4
    left, _, right = np.linalg.svd(U.astype(float), full_matrices=False)
    found = initial_basis(U, 4, "svd", np.random.default_rng(0))
    for atom, u, v in zip(found.T, left.T, right, strict=False):
        sides = [(np.maximum(sign * u, 0), np.maximum(sign * v, 0)) for sign in (1, -1)]
        expected, _ = max(sides, key=lambda side: np.linalg.norm(np.outer(*side)))
        assert atom @ expected / np.linalg.norm(expected) > 0.99


@pytest.mark.parametrize("start", ["exemplar", "random", "svd"])
@given(shape=st.tuples(*[st.integers(1, 12)] * 3), exponent=st.integers(-8, 12), flat=st.booleans())
def test_every_start_is_positive_and_of_unit_norm(start, shape, exponent, flat):
    (U,) = matrices(shape[:2])
    W = initial_basis(U ** (not flat) * 10.0**exponent, shape[2], start, np.random.default_rng(0))
    assert (W.shape, W.dtype) == (shape[::2], np.float32)
    assert (W > 0).all()
    np.testing.assert_allclose(np.linalg.norm(W, axis=0), 1, rtol=1e-5)


def test_activations_never_decay_into_denormals():
    U, W = np.eye(4, dtype=np.float32), np.eye(4, dtype=np.float32) + 0.01
    H = updates.initial_activations(U, W)
    updates.update_activations(U, W, H, 0.1, "euclidean", iterations=500)
    assert H.min() ** 3 >= np.finfo(np.float32).tiny


def test_default_shares_only_scale_the_mixtures_by_root_beta():
    A, B, V = matrices((3, 10), (3, 30), (3, 60))
    blocks = adversarial_data([A, B], [None, None], V, 0.25, "euclidean")
    assert [block.alpha for block in blocks] == pytest.approx([1, 1, 0.5])


def test_chosen_shares_follow_the_formula_for_alpha():
    A, B, V = matrices((3, 10), (3, 30), (3, 60))
    blocks = adversarial_data([A, B], [0.5, 0.2], V, 2.0, "euclidean")
    expected = np.sqrt([0.5 * 100 / 10, 0.2 * 100 / 30, 0.3 * 100 * 2 / 60])
    assert [block.alpha for block in blocks] == pytest.approx(expected)


def test_with_kl_each_block_weighs_as_much_as_its_share():
    A, B, V = matrices((3, 10), (3, 30), (3, 60))
    blocks = adversarial_data([A, B], [0.5, 0.2], V, 0.25, "kl")
    weights = [block.alpha * block.U.shape[1] / 100 for block in blocks]
    assert weights == pytest.approx([0.5, 0.2, 0.3 * 0.25**0.5])


def test_beta_from_fixed_and_dirichlet_weights():
    assert inversion_gains([1, 1]) == pytest.approx([1, 1])
    assert inversion_gains([3, 1]) == pytest.approx([(0.75 / 0.625) ** 2, (0.25 / 0.625) ** 2])
    assert inversion_gains([3, 1], unit_level=True) == pytest.approx([0.9, 0.1])
    a = np.linspace(0, 1, 10_001)
    integral = np.mean((a / (a**2 + (1 - a) ** 2)) ** 2)
    assert inversion_gains([1, 1], dirichlet=True) == pytest.approx([integral] * 2, rel=0.01)


@LOSSES
def test_the_wiener_filter_recovers_sources_that_the_bases_span(loss):
    W1, W2, H1, H2 = matrices((30, 2), (30, 2), (2, 5), (2, 5))
    V = W1 @ H1 + W2 @ H2
    parts = V * wiener_gains(fit_parts(V, [W1, W2], [0, 0], loss, 3000))
    np.testing.assert_allclose(parts, [W1 @ H1, W2 @ H2], atol=0.02)
