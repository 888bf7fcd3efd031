"""Draw docs/figures/switch.gif: a rule and the optimum on the same traffic. Run: python scripts/readme_animation.py"""

from pathlib import Path

import gymnasium as gym
from PIL import Image, ImageDraw, ImageFont

import baselines

SCENARIO = "costly-cross-buffer-8"
SLOTS = 60
TITLE = 44  # the height of its strip, in pixels


def frames(name):
    env = gym.make("switch_env:Switch-v0", scenario=SCENARIO, render_mode="rgb_array")
    policy = baselines.make(name, SCENARIO)
    observation, _ = env.reset(seed=0)
    total = 0.0
    for slot in range(1, SLOTS + 1):
        observation, _, _, _, info = env.step(policy.predict(observation)[0])
        total += info["cost"]
        picture = Image.fromarray(env.render())
        frame = Image.new("RGB", (picture.width, picture.height + TITLE), "white")
        frame.paste(picture, (0, TITLE))
        text = f"{name}: cost {total:,.0f} by slot {slot}"
        ImageDraw.Draw(frame).text((40, TITLE / 2), text, "black", ImageFont.load_default(22), "lm")
        yield frame


pairs = []
for left, right in zip(frames("max-weight"), frames("optimal"), strict=True):
    pair = Image.new("RGB", (2 * left.width, left.height))
    pair.paste(left)
    pair.paste(right, (left.width, 0))
    pairs.append(pair)
sheet = Image.new("RGB", (pair.width, SLOTS * pair.height))  # one palette for all frames keeps the file small
for slot, pair in enumerate(pairs):
    sheet.paste(pair, (0, slot * pair.height))
palette = sheet.quantize(48, Image.Quantize.MAXCOVERAGE)
first, *rest = (pair.quantize(palette=palette, dither=Image.Dither.NONE) for pair in pairs)
path = Path(__file__).parents[1] / "docs" / "figures" / "switch.gif"
first.save(path, save_all=True, append_images=rest, duration=[400] * (SLOTS - 1) + [3000], loop=0, optimize=True)
