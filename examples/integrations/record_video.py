"""Record a day of the plan's bids with Gymnasium's RecordVideo."""

from pathlib import Path
from time import strftime

import gymnasium as gym
from judge import OPTIONS
from moviepy import VideoFileClip

from vpp_baselines import Plan
from vpp_env.envs import make_env

folder = Path("runs") / f"video-{strftime('%Y%m%d-%H%M%S')}"
env = make_env(OPTIONS.market, render_mode="rgb_array")
env = gym.wrappers.RecordVideo(env, str(folder), episode_trigger=lambda _: True, name_prefix="plan")
market, bidder, ended = env.unwrapped, Plan(), False
env.reset(seed=0)
while not ended:
    _, _, ended, _, _ = env.step(market.bids_to_actions(bidder.bid(market.situation())))
env.close()

with VideoFileClip(folder / "plan-episode-0.mp4") as clip:
    print(f"video: {clip.n_frames} frames of {clip.w} x {clip.h} in {clip.filename}")
