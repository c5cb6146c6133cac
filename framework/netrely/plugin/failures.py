"""Failure models: how likely a component is to be down."""

from netrely.model.failure import FailureModel, IndependentModel, JointModel, LifetimeModel, StateModel

__all__ = ["FailureModel", "IndependentModel", "JointModel", "LifetimeModel", "StateModel"]
