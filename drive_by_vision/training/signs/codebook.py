"""The visual words: k-means of all descriptors, and means of those that mark a category."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sklearn.cluster import MiniBatchKMeans
from sklearn.decomposition import PCA

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.training.signs.dataset import Dataset
from drive_by_vision.training.signs.evidence import Evidence

_WORDS = 800
_DIMENSIONS = 96
_WHITENING = 0.25  # power of the variance that each axis is divided by; 0.5 is full
_SAMPLE = 30_000  # descriptors
_TRIED, _TRIED_IN_ALL = 5000, 20_000  # descriptors, as the seed of a category's word
_REFINED, _ROUNDS = 200, 2
_EACH, _MARKING = 30, 500  # words for a category, and for all
_DISTINCT = 0.9  # likeness above which two words are one


@dataclass(frozen=True, eq=False)
class Codebook:
    mean: Array
    axes: Array
    words: Array  # unit rows

    def likeness(self, descriptors: Array) -> Array:
        """The cosine of each descriptor and each word."""
        cosines: Array = _unit((descriptors - self.mean) @ self.axes) @ self.words.T
        return cosines


def build_codebook(dataset: Dataset, seed: int) -> Codebook:
    random = np.random.default_rng(seed)
    described = [example.descriptors for example in dataset.examples]
    sample = _some(np.concatenate(described), _SAMPLE, random).astype(np.float32)
    if len(np.unique(sample, axis=0)) <= _DIMENSIONS:
        raise InputError("the pictures are too few or too plain to learn from")
    pca = PCA(_DIMENSIONS, random_state=seed).fit(sample)
    mean = pca.mean_.astype(np.float32)
    axes = (pca.components_.T / (pca.explained_variance_ + 1e-4) ** _WHITENING).astype(np.float32)
    vectors = [_unit((rows - mean) @ axes) for rows in described]
    count = len(dataset.categories)
    marking = []
    for category in dataset.categories:
        evidence = Evidence(dataset.examples, category)
        own = np.concatenate([vectors[n] for n in np.flatnonzero(evidence.is_positive)])
        seeds = _some(own, min(_TRIED, _TRIED_IN_ALL // count), random)
        marking += _marking_words(seeds, vectors, evidence)[: min(_EACH, _MARKING // count)]
    means = MiniBatchKMeans(
        min(_WORDS - len(marking), len(sample) // 4), batch_size=4096, n_init=1, random_state=seed
    )
    common = _unit(means.fit(_unit((sample - mean) @ axes)).cluster_centers_)
    return Codebook(mean, axes, np.vstack([*marking, common]).astype(np.float32))


def best_likeness(likeness: Array) -> Array:
    """Of a picture, to each word."""
    best: Array = likeness.max(axis=0, initial=-1)
    return best


def _marking_words(words: Array, vectors: Sequence[Array], evidence: Evidence) -> list[Array]:
    """Best first. A sign has one keypoint in a hundred, which k-means would lump with others."""

    def judged(words: Array) -> tuple[Array, Array]:
        floors, merits = evidence.best_floors(
            np.array([best_likeness(v @ words.T) for v in vectors])
        )
        order = np.argsort(-merits, kind="stable")[:_REFINED]
        return words[order], floors[order]

    if not len(words):
        return []
    words, floors = judged(words)
    for _ in range(_ROUNDS):
        # The mean of its matches keeps the sign, and loses the backgrounds.
        sums = words.copy()
        for rows in (vectors[n] for n in np.flatnonzero(evidence.is_positive).tolist()):
            if not len(rows):
                continue
            likeness = rows @ words.T
            sums += rows[likeness.argmax(axis=0)] * (likeness.max(axis=0) >= floors)[:, None]
        words, floors = judged(_unit(sums))
    kept: list[Array] = []
    for word in words:
        if all(word @ other < _DISTINCT for other in kept):
            kept.append(word)
    return kept


def _some(rows: Array, most: int, random: np.random.Generator) -> Array:
    return rows[random.permutation(len(rows))[:most]]


def _unit(rows: Array) -> Array:
    unit: Array = rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-9)
    return unit
