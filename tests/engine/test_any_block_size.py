import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import rtsep

seeded = settings(derandomize=True, deadline=None, max_examples=25, database=None)
rates = st.sampled_from([8_000, 11_025, 16_000, 44_100, 48_000, 96_000, 192_000])
latencies = st.floats(4, 64)


def noise(frames, channels=1, seed=0):
    return np.random.default_rng(seed).standard_normal((frames, channels), np.float32) / 10


def in_blocks(separator, audio, cuts):
    return np.concatenate([separator.process(block) for block in np.split(audio, cuts)])


@pytest.mark.parametrize("size", [1, 64, 441, 512])
def test_fixed_blocks_give_identical_output(clip, size):
    audio = sum(clip(44_100))[20_000:35_000]
    separator = rtsep.Separator(keep=["speech"], samplerate=44_100)
    whole = separator.process(audio)
    separator.reset()
    assert np.array_equal(in_blocks(separator, audio, range(size, len(audio), size)), whole)


@seeded
@given(rates, latencies, st.integers(1, 8), st.lists(st.integers(0, 9_000), max_size=30))
def test_random_and_empty_blocks_give_identical_output(rate, latency, channels, cuts):
    audio = noise(9_000, channels)
    audio[:77] = audio[2_000:7_001] = 0
    options = {"remove": ["dog"], "samplerate": rate, "channels": channels, "latency_ms": latency}
    whole = rtsep.Separator(**options).process(audio)
    assert np.array_equal(in_blocks(rtsep.Separator(**options), audio, sorted(cuts)), whole)


@seeded
@given(rates, latencies)
def test_unit_gains_give_the_input_at_the_reported_delay_with_no_fade(rate, latency):
    separator = rtsep.Separator(sources=["dog"], samplerate=rate, channels=2, latency_ms=latency)
    delay = separator.latency_samples
    audio = noise(delay + 5_000, 2)
    assert 0.9 * latency <= 1000 * delay / rate <= latency
    np.testing.assert_allclose(
        separator.process(audio), np.pad(audio, ((delay, 0), (0, 0)))[:-delay], atol=2e-6
    )


@seeded
@given(rates, latencies, st.integers(-45, 38), st.sampled_from([np.nan, np.inf, -np.inf]))
def test_any_level_and_bad_samples_give_finite_output(rate, latency, exponent, bad):
    audio = noise(8_000)[:, 0] * np.float32(10.0**exponent)
    zeroed, audio = audio.copy(), audio.copy()
    audio[100:4_000:700], zeroed[100:4_000:700] = bad, 0
    separator = rtsep.Separator(keep=["speech"], samplerate=rate, latency_ms=latency)
    output = separator.process(audio)
    assert np.isfinite(output).all()
    assert separator.nonfinite_samples == 6
    separator.reset()
    assert np.array_equal(separator.process(zeroed), output)


@pytest.mark.parametrize("silence", [1, 333, 10_001])
def test_a_clip_is_separated_the_same_after_any_digital_silence(clip, silence):
    audio = sum(clip(48_000))[48_000:72_000]
    alone, later = (
        rtsep.Separator(keep=["speech"]).process(np.pad(audio, (zeros, 0)))[zeros:]
        for zeros in (0, silence)
    )
    assert np.array_equal(alone, later)


@pytest.mark.parametrize("frames", [0, 1, 203, 204, 205, 1_019, 1_020, 1_021])
def test_a_click_on_the_last_sample_is_in_the_stems(frames):
    audio = np.zeros(frames, np.float32)
    audio[-1:] = 1
    stems = rtsep.separate(audio, 16_000, ["speech", "dog"])
    assert list(stems) == ["speech", "dog", "background"]
    np.testing.assert_allclose(sum(stems.values()), audio, atol=1e-5)


def test_lists_views_and_read_only_arrays_are_taken_as_they_are():
    audio = noise(4_000, 2)
    separator = rtsep.Separator(keep=["speech"], channels=2)
    expected = separator.process(audio)
    read_only = np.frombuffer(audio.tobytes(), np.float32).reshape(-1, 2)
    for block in (audio.tolist(), np.asfortranarray(audio), audio.astype(float), read_only):
        separator.reset()
        assert np.array_equal(separator.process(block), expected)
