"""PPO from TorchRL's collector and losses, on the batched environment."""

import gymnasium as gym
import torch
from judge import Policy, as_policy, judge
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymWrapper
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from vpp_benchmark import Task

# TorchRL has no defaults for these.
ENVS, ROUNDS, EPOCHS, BATCH_SIZE, GAMMA, GAE_LAMBDA = 64, 130, 4, 256, 0.99, 0.95


def method(task: Task) -> Policy:
    torch.manual_seed(task.seed)
    # TorchRL resets finished environments itself, and cannot use Gymnasium's default next-step mode.
    env = GymWrapper(task.make_vec(ENVS, autoreset_mode=gym.vector.AutoresetMode.DISABLED))
    env.set_seed(task.seed)
    width, action_width = env.observation_spec["observation"].shape[-1], env.action_spec.shape[-1]

    mean = MLP(width, action_width, num_cells=[64, 64])
    with_scale = torch.nn.Sequential(mean, AddStateIndependentNormalScale(action_width))
    actor = ProbabilisticActor(
        TensorDictModule(with_scale, in_keys=["observation"], out_keys=["loc", "scale"]),
        in_keys=["loc", "scale"],
        distribution_class=IndependentNormal,
        default_interaction_type=ExplorationType.RANDOM,
        return_log_prob=True,
    )
    critic = ValueOperator(MLP(width, 1, num_cells=[64, 64]), in_keys=["observation"])

    add_advantages = GAE(gamma=GAMMA, lmbda=GAE_LAMBDA, value_network=critic)
    ppo_loss = ClipPPOLoss(actor, critic)
    optimiser = torch.optim.Adam(ppo_loss.parameters())
    frames = {"frames_per_batch": 24 * ENVS, "total_frames": 24 * ENVS * ROUNDS}
    collector = Collector(env, actor, auto_register_policy_transforms=False, **frames)
    for rollout in collector:
        with torch.no_grad():
            steps = add_advantages(rollout).reshape(-1)
        for _ in range(EPOCHS):
            for rows in torch.randperm(len(steps)).split(BATCH_SIZE):
                losses = ppo_loss(steps[rows])
                optimiser.zero_grad()
                (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
                optimiser.step()
    collector.shutdown()
    return as_policy(mean)


if __name__ == "__main__":
    judge("torchrl", method)
