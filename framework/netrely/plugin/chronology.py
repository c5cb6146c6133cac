"""Reliability in time: models with up and down times, and what chronological runs work with."""

from netrely.model.timing import Process, TimedModel, mean_stay

__all__ = ["Process", "TimedModel", "mean_stay"]
