"""The sequential method's kernels against floating point."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal as filters
from scipy.special import logsumexp

from cortiframe.classification.conditioned_stream import conditioner
from cortiframe.classification.sequential.stream import KINDS, kernel_tables
from cortiframe.classification.sequential.tables import PER_NAT, matrix, weights_of
from cortiframe_kernels import live


def weighed(model, signal):
    """The conditioned samples, and each kind's (tick, age, class) in nats."""
    front = conditioner(signal.n_channels, model.settings, model.arrays, signal.uv_per_count)
    samples = front.process(signal.read_counts(0, signal.n_samples), 0)[0]
    evidence = live.Sequential(kernel_tables(model.settings, model.arrays)).evidence(samples)
    return samples, dict(zip(KINDS, evidence.swapaxes(0, 1) / PER_NAT, strict=True))


def applied(table, x):
    return x @ weights_of(table).T.astype(float) + table[:, -1]


def newest_first(x, length, step):
    """(tick, signal, lag)."""
    return sliding_window_view(np.pad(x, ((length - 1, 0), (0, 0))), length, 0)[
        step - 1 :: step, :, ::-1
    ]


def assert_close(found, expected):
    assert np.std(expected[50:]) > 0.1
    assert np.abs(found - expected)[50:].mean() < 0.01 + 0.02 * np.std(expected[50:])


def test_the_whitener_leaves_unit_white_noise_at_any_level():
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((8000, 24))
    levels = np.linspace(60, 250, 24)
    coloured = np.rint(filters.lfilter([1], [1, -0.9], noise * levels, axis=0)).astype(np.int32)
    predict = matrix(np.tile([1, -0.9], (24, 1)))
    white, unrest, loudness = live.whiten(coloured, 5, predict, matrix(np.eye(24)))
    white = white[4000:] / 2**live.WHITE_BITS
    assert white.std(axis=0) == pytest.approx(1, abs=0.03)
    assert np.diag(np.corrcoef(white.T, noise[4000:].T)[:24, 24:]).min() > 0.98
    powers = np.square(noise[4000:]).reshape(-1, 5, 24).mean(axis=1)
    assert np.corrcoef(loudness[800:].ravel(), np.log(powers + 0.5).ravel())[0, 1] > 0.97

    coloured[6000:6020] *= 4
    jolted = live.whiten(coloured, 5, predict, matrix(np.eye(24)))[1]
    assert jolted[1200:1204].min() > 1.5 * unrest[800:].max()


def test_the_evidence_of_frames_is_what_its_tables_say(sequential_models):
    model, signal = sequential_models[1]
    tables, settings = model.arrays, model.settings
    tick, ages, context = settings["tick"], settings["ages"], settings["context"]
    samples, found = weighed(model, signal)
    components = np.rint(applied(tables["components"], samples)).astype(np.int32)
    white, _, loudness = live.whiten(components, tick, tables["predict"], tables["rotate"])
    span, per_unit = ages[-1] * tick, 2.0 ** (live.EVIDENCE_BITS - live.POWER_WEIGHT_BITS)

    passed = newest_first(white, span, tick) @ tables["field_shapes"].T / 2**live.SHAPE_BITS
    weights = tables["field_weights"]
    field = np.einsum("tcr,rc->tr", passed**2, weights[:, :-1]) * per_unit - weights[:, -1]
    assert_close(found["field"], field.reshape(-1, len(ages), 4, 3).sum(axis=-1) / PER_NAT)

    behind = newest_first(applied(tables["burst_filters"], white), span, tick)
    shapes = weights_of(tables["burst_shapes"]).reshape(len(ages), 4, 3, span)
    weights = tables["burst_weights"].reshape(len(ages), 4, 5)
    power = np.einsum("tkl,jksl->tjks", behind, shapes) ** 2
    bursts = ((power * weights[..., :3]).sum(axis=-1) * per_unit - weights[..., 3]) / PER_NAT
    lengths = tick * np.array(ages)
    allowed = lengths[:, None] * weights[..., 4]
    energy = np.square(behind / 2**live.WHITE_BITS).cumsum(axis=-1)[..., lengths - 1].swapaxes(1, 2)
    ratio = (energy / allowed).clip(1)
    as_noise = allowed / 2 * (ratio - 1 - np.log(ratio))
    assert as_noise.max() > 3
    assert_close(found["bursts"], bursts - as_noise)
    assert_close(found["bursts"] - bursts, -as_noise)

    spatial = applied(tables["wave_spatial"], samples)
    taps = weights_of(tables["wave_smooth"])[0]
    waves = filters.lfilter(taps, 1, spatial, axis=0)[tick - 1 :: tick]
    for name, values in (("wave", waves), ("level", applied(tables["level_spatial"], loudness))):
        course = newest_first(values, ages[-1] + context, 1).swapaxes(1, 2)
        expected = applied(tables[f"{name}_readout"], course.reshape(len(course), -1)) / PER_NAT
        assert_close(found[f"{name}s"], expected.reshape(-1, len(ages), 4))


def test_the_evidence_of_band_power_is_what_its_tables_say(sequential_models):
    model, signal = sequential_models[2]
    tables, tick, ages = model.arrays, model.settings["tick"], model.settings["ages"]
    samples, found = weighed(model, signal)
    taps = (tables["band_taps"][::2] + 1j * tables["band_taps"][1::2]) / 2**live.BAND_SHIFT
    parts = np.split(applied(tables["band_spatial"], samples), len(taps), axis=1)
    outputs = [filters.lfilter(h, 1, x, axis=0) for h, x in zip(taps, parts, strict=True)]
    power = np.abs(np.hstack(outputs)[tick - 1 :: tick]) ** 2 + 1
    for j, age in enumerate(ages):
        n = age - model.settings["delay"]
        logs = np.log2(filters.lfilter(np.ones(n), n, power, axis=0)) * 2**live.POWER_BITS
        expected = applied(tables["band_readout"][4 * j : 4 * j + 4], logs) / PER_NAT
        assert_close(found["powers"][:, j], expected)


def decider(span, priors, **rule):
    trust = np.zeros((span, 2 * len(KINDS) + 1), int)
    trust[:, :2] = 2**16
    rule = {"sure": -(2**24), "least": -(2**24), "deadline": 0, "rest": -span, "spacing": 1} | rule
    return live.Decider(range(1, span + 1), np.rint(PER_NAT * priors), trust, list(rule.values()))


def decide(stage, nats):
    evidence = np.zeros((len(nats), len(KINDS), *nats.shape[1:]), np.int32)
    evidence[:, 0] = np.rint(PER_NAT * nats)
    return stage.process(evidence, np.ones(len(nats), np.uint8))


def test_the_deciders_margin_is_the_log_odds_of_a_forward_pass():
    span, priors, spacing = 6, np.log([0.02, 0.05, 0.01]), 15
    nats = np.random.default_rng(0).normal(-2, 2.5, (400, span, 3))
    idle, bases, recent, expected = 0.0, [], 1.0, []
    for now in range(len(nats)):
        bases.insert(0, idle + np.log((1 + 7 * min(recent, 1)) / 8))
        weights = np.array(bases[:span])[:, None] + priors + nats[now, : now + 1]
        chances = np.exp(logsumexp(weights, axis=0) - logsumexp([idle, *weights.ravel()]))
        expected.append((chances.argmax(), np.log(chances.max() / (1 - chances.max()))))
        if now >= span - 1:
            idle = logsumexp([idle, *weights[-1]])
            recent += (np.exp(logsumexp(weights[-1]) - idle) - recent / spacing) / 10
    _, labels, _, margins = decide(decider(span, priors, spacing=spacing), nats).T
    assert np.mean(labels == np.transpose(expected)[0]) > 0.99
    assert margins / PER_NAT == pytest.approx(np.transpose(expected)[1], abs=0.05)


def test_it_decides_at_once_when_sure_otherwise_at_the_deadline_and_only_once():
    nats = np.full((60, 8, 2), -20.0)
    for onset, label, step in ((10, 1, 4.0), (40, 0, 0.7)):
        for age in range(8):
            nats[onset + age, age, label] = step * (age + 1)
    rule = {"sure": round(4 * PER_NAT), "least": 0, "deadline": 7, "rest": 8, "spacing": 10**6}
    made = decide(decider(8, np.log([0.05, 0.05]), **rule), nats)
    assert made[:, :3].tolist() == [[11, 1, 2], [46, 0, 7]]


def test_a_table_of_the_wrong_shape_is_refused(sequential_models):
    for model, _ in sequential_models[1:]:
        tables = kernel_tables(model.settings, model.arrays)
        for index, table in enumerate(tables):
            if table is not None and np.ndim(table) == 2:
                with pytest.raises(ValueError, match="do not fit"):
                    live.Sequential([*tables[:index], table[:-1], *tables[index + 1 :]])
