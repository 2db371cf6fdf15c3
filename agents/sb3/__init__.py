"""PPO, SAC and TD3 from Stable-Baselines3."""
