"""Train one vehicle with plain PPO, while the others follow the shipped policy."""

from stable_baselines3 import PPO

import ridezoo

env = ridezoo.SingleVehicleEnv("demo", others="ppo", vehicles=20, requests=300, start="07:00", end="07:30")
model = PPO("MlpPolicy", env, n_steps=128, seed=0).learn(256)

observation, _ = env.reset(seed=0)
total, done = 0.0, False
while not done:
    observation, reward, done, _, _ = env.step(model.predict(observation)[0])
    total += reward
print(f"The vehicle's return: {total:.1f}")
