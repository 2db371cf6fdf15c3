"""A released id keeps its spaces, rewards and dynamics. A change to them needs a new id.

Running this file pins the ids that have no pin yet.
"""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import vpp_env  # noqa: F401

PINS = Path(__file__).with_name("pinned_episodes")
IDS = [name for name, spec in gym.registry.items() if str(spec.entry_point).startswith("vpp_env.")]


def play(env_id):
    env = gym.make(env_id)
    observation, info = env.reset(seed=7)
    observations, rewards, ended = [observation], [], False
    while not ended:
        # A fixed wave, because NumPy does not promise the same random numbers in every release.
        places = np.arange(env.action_space.shape[0]) + 3 * len(rewards)
        observation, reward, ended, _, info = env.step((0.8 * np.sin(1.7 * places) ** 3).astype(np.float32))
        observations.append(observation)
        rewards.append(reward)
    return {
        "spaces": [
            [*box.shape, float(box.low.min()), float(box.high.max())]
            for box in (env.observation_space, env.action_space)
        ],
        "observation_names": list(env.unwrapped.observation_names),
        "info_keys": list(info),
        "rewards": np.round(rewards, 6).tolist(),
        "observations": np.round(np.array(observations[::6], float), 5).tolist(),
    }


def test_every_id_is_pinned_and_every_pinned_id_still_exists():
    assert sorted(IDS) == sorted(path.stem for path in PINS.glob("*.json"))


@pytest.mark.parametrize("env_id", IDS)
def test_a_seeded_episode_is_as_it_was_pinned(env_id):
    pinned, played = json.loads((PINS / f"{env_id}.json").read_text()), play(env_id)
    for key in ("spaces", "observation_names", "info_keys"):
        assert played[key] == pinned[key]
    for key in ("rewards", "observations"):
        np.testing.assert_allclose(played[key], pinned[key], rtol=0, atol=1e-4, err_msg=key)


if __name__ == "__main__":
    PINS.mkdir(exist_ok=True)
    for new_id in IDS:
        if not (path := PINS / f"{new_id}.json").exists():
            lines = [f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in play(new_id).items()]
            path.write_text("{\n" + ",\n".join(lines) + "\n}\n")
            print(f"Pinned {new_id}")
