import numpy as np
import pytest
from scipy.spatial.distance import cdist, pdist

from cortiframe.classification import toolkit
from cortiframe.classification.folds import runs, splits_of
from cortiframe.layout import parse_layout

BAND = (15, 45)


@pytest.fixture(scope="module")
def epochs(cued):
    return toolkit.cut_epochs(cued(1, effect=3, n_trials=30), ["left", "right"])


@pytest.mark.parametrize("kind", toolkit.FEATURES)
def test_each_feature_recovers_a_planted_pattern(kind):
    rng = np.random.default_rng(0)
    pattern = rng.uniform(0.4, 1, 16)
    z = np.exp(0.4j * np.arange(50))[:, None] * pattern + 0.01 * rng.normal(size=(3, 50, 16))
    expected = pattern**2 if kind in ("power", "he_peak") else pattern
    expected = (expected - expected.mean()) / expected.std()
    np.testing.assert_allclose(toolkit.feature_vectors(z, kind), [expected] * 3, atol=0.2)


def test_sammons_map_lowers_the_stress_and_keeps_a_plane_exactly():
    rng = np.random.default_rng(0)
    flat = rng.normal(size=(30, 2)) @ rng.normal(size=(2, 9))
    mapped, _ = toolkit.sammon_map(flat[:25])
    placed = toolkit.place_on_map(flat[25:], flat[:25], mapped)
    np.testing.assert_allclose(cdist(placed, mapped), cdist(flat[25:], flat[:25]), atol=0.01)

    cloud = rng.normal(size=(30, 9))
    mapped, stress = toolkit.sammon_map(cloud)
    u, s, _ = np.linalg.svd(cloud - cloud.mean(axis=0))
    true = pdist(cloud)
    ours, pca = (
        ((true - pdist(p)) ** 2 / true).sum() / true.sum() for p in (mapped, u[:, :2] * s[:2])
    )
    assert stress == pytest.approx(ours)
    assert ours < 0.7 * pca


@pytest.mark.parametrize("classifier", toolkit.CLASSIFIERS)
def test_held_out_noise_is_at_chance_and_clusters_are_not(classifier):
    classes = np.arange(120) % 4
    noise, splits = np.random.default_rng(0).normal(size=(120, 64)), splits_of(runs(classes, 3))
    assert (toolkit.held_out(noise, classes, splits, classifier) == classes).mean() < 0.37
    clusters = noise + 4 * np.repeat(np.eye(4), 16, axis=1)[classes]
    assert (toolkit.held_out(clusters, classes, splits, classifier) == classes).mean() > 0.95


def test_pairs_and_the_binomial_test():
    classes = np.arange(60) % 3
    features = np.random.default_rng(0).normal(size=(60, 4)) + 9 * (classes == 2)[:, None]
    scores = toolkit.pairwise_scores(features, classes, splits_of(runs(classes, 5)))
    assert scores[0, 2] == scores[1, 2] == (40, 40)
    assert scores[0, 1][0] < 28
    assert toolkit.binomial_p(9, 10) == pytest.approx(11 / 1024)


def test_the_scan_and_the_dissimilarity_rise_inside_the_trials(epochs):
    times, accuracy = toolkit.stepped_scan(epochs, BAND)
    assert accuracy[(times > 0.1) & (times < 0.9)].mean() > 0.9
    assert accuracy[times < -0.15].mean() < 0.65
    times, distance = toolkit.dissimilarity(epochs, BAND)
    assert distance.shape == (30, len(times))
    assert distance.mean() == pytest.approx(8**0.5, rel=0.1)


def test_the_dissimilarity_marks_a_departure_from_a_steady_pattern(cued):
    signal = cued(1, effect=6)
    signal.uv *= np.linspace(1, 3, 8)
    times, distance = toolkit.dissimilarity(toolkit.cut_epochs(signal, ["left", "right"]), BAND)
    assert (
        distance[:, (times > 0.1) & (times < 0.9)].mean() > 1.5 * distance[:, times < -0.1].mean()
    )


def test_band_tuning_peaks_at_the_carrier(cued):
    signal = cued(1, effect=1, n_trials=30)
    for a in signal.annotations:
        rows = np.arange(200) + round(a.onset_s * 200)
        signal.uv[rows, int(a.text == "left")] += 15 * np.sin(2 * np.pi * 40 * rows / 200)
    curve = toolkit.band_tuning(toolkit.cut_epochs(signal, ["left", "right"]), [(10, 20), (35, 45)])
    assert curve.x.tolist() == [15, 40]
    assert curve.y[0] < 0.75 < 0.95 < curve.y[1]


def test_accuracy_falls_as_information_is_taken_away(epochs):
    layout = parse_layout("line:8:1", list("ABCDEFGH"))
    for kept, lost in (
        toolkit.deletion_curve(epochs, BAND).y[[-1, 0]],
        toolkit.threshold_tuning(epochs, BAND, [0.5, 0.999]).y,
        toolkit.duration_tuning(epochs, BAND, [10, 900]).y,
        toolkit.spatial_tuning(epochs, BAND, layout, [1.0, 1e-4]).y,
    ):
        assert kept > 0.95
        assert lost < kept - 0.05
