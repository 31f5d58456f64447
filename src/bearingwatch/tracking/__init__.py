"""MLflow and Optuna. Nothing else imports them."""
