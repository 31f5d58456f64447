"""The scikit-learn example in docs/how-to/add-a-family.md. `outside.py` must load quickly."""

from sklearn.linear_model import RidgeCV

from bearingwatch.models.estimator import Estimator
from bearingwatch.models.thermal.base import Nowcast


class Ridge(Nowcast):
    def fit_change(self, windows, change, effort):
        self.parts["ridge"] = Estimator.of(RidgeCV().fit(windows.reshape(len(windows), -1), change))

    def predict_change(self, windows):
        return self.parts["ridge"].fitted.predict(windows.reshape(len(windows), -1))
