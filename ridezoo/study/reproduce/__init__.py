"""The papers' experiments, with their findings beside ours. An open setting may match a baseline, never a gain."""

from collections.abc import Callable, Iterator

from ridezoo.study.reproduce import alisoltani, alonso_mora, ben_cheikh, castagna, maaskri
from ridezoo.study.reproduce.runner import ExperimentRunner
from ridezoo.study.reproduce.sections import Section

PAPERS: dict[str, tuple[str, Callable[[ExperimentRunner], Iterator[Section]]]] = {
    "d2r2": ("D2R2 (Castagna et al. 2021)", castagna.d2r2),
    "drbd": ("DRBD (Maaskri et al. 2022)", maaskri.drbd),
    "dtad": ("DTaD (Alisoltani et al. 2020)", alisoltani.dtad),
    "shareability": ("Shareability clustering (Alisoltani et al. 2022)", alisoltani.shareability),
    "dycos": ("DyCOS (Ben Cheikh-Graiet et al. 2020)", ben_cheikh.dycos),
    "alonso-mora": ("Ride-pooling on Manhattan (Alonso-Mora et al. 2017)", alonso_mora.alonso_mora),
}
