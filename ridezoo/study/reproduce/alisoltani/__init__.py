"""The comparisons of Alisoltani et al. (2020) on DTaD, and of Alisoltani et al. (2022) on shareability clustering."""

from ridezoo.study.reproduce.alisoltani.pooling import shareability as shareability
from ridezoo.study.reproduce.alisoltani.taxis import dtad as dtad
