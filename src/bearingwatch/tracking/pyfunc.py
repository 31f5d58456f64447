"""The script that MLflow stores with each model and runs to load it ("models from code")."""

import sys
from pathlib import Path

import mlflow
import pandas as pd
from mlflow.exceptions import MlflowException
from mlflow.pyfunc import PythonModelContext as Context

_SERVER = "mlflow.pyfunc.scoring_server.app"


class RegisteredModel(mlflow.pyfunc.PythonModel):
    def load_context(self, context: Context) -> None:
        # MLflow puts the model's code first on the path. Last, it hides no family that is installed.
        folder = Path(context.artifacts["model"])
        code = (folder.parents[1] / "code").resolve()
        sys.path.sort(key=lambda entry: Path(entry).resolve() == code)
        from bearingwatch.tracking.model_files import read_model

        self._model, _ = read_model(folder)

    def predict(self, context: Context, model_input: pd.DataFrame, params: None = None) -> pd.DataFrame:
        try:
            answer = self._model.predict(model_input)
        except ValueError as error:  # served, this is a 400 with the message alone
            raise MlflowException.invalid_parameter_value(str(error)) from error
        # MLflow's server would write NaN, which is not JSON.
        return answer.astype(object).where(answer.notna(), None) if _SERVER in sys.modules else answer


mlflow.models.set_model(RegisteredModel())
