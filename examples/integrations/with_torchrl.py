"""PPO from TorchRL's collector and losses, on the batched environment."""

from copy import deepcopy

import gymnasium as gym
import torch
from judge import CONFIG, ENV_ID, Policy, judge
from tensordict.nn import AddStateIndependentNormalScale, TensorDictModule
from torchrl.collectors import Collector
from torchrl.envs import ExplorationType, GymWrapper
from torchrl.modules import MLP, IndependentNormal, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

ENVS, ROUNDS, EPOCHS, BATCH_SIZE = 64, 40, 4, 512


def as_policy(mean: MLP) -> Policy:
    return lambda observation: mean(torch.as_tensor(observation)).detach().clamp(-1, 1).numpy()


torch.manual_seed(0)
# TorchRL resets finished environments itself, and cannot use Gymnasium's default next-step mode.
env = GymWrapper(gym.make_vec(ENV_ID, ENVS, config=CONFIG, autoreset_mode=gym.vector.AutoresetMode.DISABLED))
env.set_seed(0)
width, action_width = env.observation_spec["observation"].shape[-1], env.action_spec.shape[-1]

mean = MLP(width, action_width, num_cells=[64, 64])
with_scale = torch.nn.Sequential(mean, AddStateIndependentNormalScale(action_width, init_value=-2.0))
actor = ProbabilisticActor(
    TensorDictModule(with_scale, in_keys=["observation"], out_keys=["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=IndependentNormal,
    default_interaction_type=ExplorationType.RANDOM,
    return_log_prob=True,
)
critic = ValueOperator(MLP(width, 1, num_cells=[64, 64]), in_keys=["observation"])
untrained = deepcopy(mean)

add_advantages = GAE(gamma=1.0, lmbda=0.8, value_network=critic, average_gae=True)
ppo_loss = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimiser = torch.optim.Adam(ppo_loss.parameters(), lr=1e-3)
collector = Collector(
    env,
    actor,
    frames_per_batch=24 * ENVS,
    total_frames=24 * ENVS * ROUNDS,
    auto_register_policy_transforms=False,
)
for rollout in collector:
    with torch.no_grad():
        steps = add_advantages(rollout).reshape(-1)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(steps)).split(BATCH_SIZE):
            losses = ppo_loss(steps[rows])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"]).backward()
            optimiser.step()
collector.shutdown()

judge("torchrl", untrained=as_policy(untrained), trained=as_policy(mean))
