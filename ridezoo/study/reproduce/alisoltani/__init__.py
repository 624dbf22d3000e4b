"""The comparisons of Alisoltani et al. (2020) on DTaD, and of Alisoltani et al. (2022) on shareability clustering."""

from ridezoo.study.reproduce.alisoltani.pooling import shareability as shareability
from ridezoo.study.reproduce.alisoltani.setting import EXCESS as EXCESS
from ridezoo.study.reproduce.alisoltani.setting import MAX_WAIT_S as MAX_WAIT_S
from ridezoo.study.reproduce.alisoltani.setting import SEEDS as SEEDS
from ridezoo.study.reproduce.alisoltani.setting import SETTING as SETTING
from ridezoo.study.reproduce.alisoltani.taxis import dtad as dtad
