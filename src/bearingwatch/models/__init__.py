"""Model families, one module each. Nothing here touches files, Kedro or MLflow."""
