"""The paper's features, beside its recipe taken literally. This uses a GPU if there is one."""

import io
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.selection import peer_select, simulated
from benchmarks.timing import seconds
from copulanet.core.arrays import to_host
from copulanet.simulation.heatmaps import Heatmap, palette
from copulanet.simulation.ranks import rank
from copulanet.simulation.scenarios import OrientedScenario


def features():
    import torch
    import torchvision
    from matplotlib.colors import ListedColormap
    from matplotlib.figure import Figure
    from PIL import Image

    from copulanet.networks.image.encoder import Encoder
    from copulanet.training.paper.extraction import FeatureExtractor, HeatmapData
    from copulanet.training.runtime.devices import Cluster, choose_device, namespace_of
    from copulanet.training.runtime.shards import Shards

    device = torch.device(choose_device("auto", Cluster()))
    xp, encoder, count = namespace_of(device), Encoder("random").to(device), 300
    plain = torchvision.models.alexnet().eval().to(device)
    plain.classifier = plain.classifier[:5]
    shards = Shards(Path(), OrientedScenario(), 0, "benchmark", count, count, {})
    data, module = (
        HeatmapData(shards, partial(encoder.pictures, Heatmap()), 3.0, 128),
        FeatureExtractor(encoder),
    )

    def literal(sample):
        peer_select(sample)
        figure, file = Figure((4.8, 4.8)), io.BytesIO()
        panel = figure.add_axes((0, 0, 1, 1))
        panel.set_axis_off()
        panel.pcolormesh(
            Heatmap().density(rank(sample.T[None]))[0].T, cmap=ListedColormap(palette(12) / 255)
        )
        figure.savefig(file, format="png")
        pixels = np.array(Image.open(file).convert("RGB").resize((227, 227)))
        return plain(
            (torch.from_numpy(pixels).permute(2, 0, 1)[None] / 255).contiguous().to(device)
        ).cpu()

    def extract():
        return [
            to_host(module.predict_step(b, 0)["image"]) for b in data.batches(np.arange(count), xp)
        ]

    with torch.inference_mode():
        whole, samples = seconds(extract, 2), simulated(30, (100, 250))
        theirs = seconds(lambda: [literal(sample) for sample in samples], 2) * count / 30
        yield f"simulate to fc2 features, {count} samples, {device}", whole, theirs, 5
        before = seconds(
            lambda: [to_host(b.columns["aic"]) for b in data.batches(np.arange(count), xp)], 2
        )
        yield "the work before the encoder (peer: the whole extraction)", before, whole, 5
        images = torch.randint(256, (128, 227, 227, 3), dtype=torch.uint8, device=device)
        floats = (images.permute(0, 3, 1, 2) / 255).contiguous()
        ours = seconds(lambda: encoder(images).cpu(), 3)
        theirs = seconds(lambda: plain(floats).cpu(), 3)
        fast = encoder.uses_bfloat16(device.type)
        yield f"encoder, 128 images, {'bfloat16' if fast else 'float32'}", ours, theirs, 1 + fast
