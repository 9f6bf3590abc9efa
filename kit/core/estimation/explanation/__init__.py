"""Why a fit predicts what it does at one place."""
