"""Clustering by the cars' average days."""

from dataclasses import dataclass

import numpy as np

from evengine import component

from ._base import Assign, Clustering, nearest

_MINI_BATCH_FROM = 30_000
_RESTARTS = 6


@component(group="clustering", name="kmeans")
@dataclass(frozen=True)
class KMeansFleets(Clustering):
    """k-means, the paper's method; in mini-batches for large populations."""

    most_fitted = 200_000

    def fit(self, sample: np.ndarray, k: int, seed: int) -> Assign:
        from sklearn.cluster import KMeans, MiniBatchKMeans

        if len(sample) > _MINI_BATCH_FROM:
            model = MiniBatchKMeans(k, n_init=_RESTARTS, batch_size=4096, compute_labels=False, random_state=seed)
        else:
            model = KMeans(k, n_init=_RESTARTS, random_state=seed)
        return nearest(model.fit(sample).cluster_centers_)


@component(group="clustering", name="gmm")
@dataclass(frozen=True)
class GaussianMixtureFleets(Clustering):
    """A Gaussian mixture with a variance for each hour, fitted on up to 20,000 cars."""

    most_fitted = 20_000

    def fit(self, sample: np.ndarray, k: int, seed: int) -> Assign:
        from sklearn.mixture import GaussianMixture

        # Most cars drive exactly nothing in most hours. Without a floor on the variance, that alone would decide.
        floor = 0.25 * float(sample.var(axis=0).mean()) + 1e-9
        return GaussianMixture(k, covariance_type="diag", reg_covar=floor, random_state=seed).fit(sample).predict


@component(group="clustering", name="ward")
@dataclass(frozen=True)
class WardFleets(Clustering):
    """Ward's linkage on up to 4,000 cars; every car then joins the nearest centre."""

    most_fitted = 4000

    def fit(self, sample: np.ndarray, k: int, seed: int) -> Assign:
        from sklearn.cluster import AgglomerativeClustering

        labels = AgglomerativeClustering(k, linkage="ward").fit_predict(sample)
        return nearest(np.array([sample[labels == label].mean(axis=0) for label in range(k)]))


@component(group="clustering", name="kmedoids")
@dataclass(frozen=True)
class KMedoidsFleets(Clustering):
    """k-medoids on up to 3,000 cars: each fleet's centre is a real car."""

    most_fitted = 3000

    def fit(self, sample: np.ndarray, k: int, seed: int) -> Assign:
        from sklearn.cluster import kmeans_plusplus
        from sklearn.metrics import pairwise_distances

        distances = pairwise_distances(sample)

        def settle(medoids: np.ndarray) -> np.ndarray:
            for _ in range(100):
                labels = distances[medoids].argmin(axis=0)
                labels[medoids] = np.arange(k)
                members = (np.flatnonzero(labels == label) for label in range(k))
                moved = np.array([rows[distances[np.ix_(rows, rows)].sum(axis=0).argmin()] for rows in members])
                if np.array_equal(moved, medoids):
                    break
                medoids = moved
            return medoids

        state = np.random.RandomState(seed)
        tries = [settle(kmeans_plusplus(sample, k, random_state=state)[1]) for _ in range(_RESTARTS)]
        return nearest(sample[min(tries, key=lambda medoids: distances[medoids].min(axis=0).sum())])
