"""The script that MLflow stores with each version and runs to load it ("models from code")."""

from pathlib import Path

import mlflow
import pandas as pd
from mlflow.pyfunc import PythonModelContext as Context

from bearingwatch.tracking.model_files import read_model


class RegisteredModel(mlflow.pyfunc.PythonModel):
    def load_context(self, context: Context) -> None:
        self._model, _ = read_model(Path(context.artifacts["model"]))

    def predict(self, context: Context, model_input: pd.DataFrame, params: None = None) -> pd.DataFrame:
        return self._model.predict(model_input)


mlflow.models.set_model(RegisteredModel())
