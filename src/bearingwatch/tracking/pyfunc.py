"""The script that MLflow stores with each version and runs to load it ("models from code")."""

from pathlib import Path

import mlflow

from bearingwatch.tracking.model_files import read_model


class RegisteredModel(mlflow.pyfunc.PythonModel):
    def load_context(self, context):  # type: ignore[no-untyped-def]
        self._model, _ = read_model(Path(context.artifacts["model"]))

    # MLflow would take a type hint here for the model's schema, and the signature already gives that.
    def predict(self, context, model_input, params=None):  # type: ignore[no-untyped-def]
        return self._model.predict(model_input)


mlflow.models.set_model(RegisteredModel())
