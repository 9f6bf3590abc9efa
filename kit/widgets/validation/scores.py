"""Scores as a table."""

from collections.abc import Mapping

from kit.widgets.text import escape, number, percent

SCORES = {
    "me": ("ME", "Mean error, predicted minus observed; best near 0"),
    "mae": ("MAE", "Mean absolute error"),
    "rmse": ("RMSE", "Root mean squared error"),
    "urmse": ("URMSE", "RMSE with the mean error taken out"),
    "correlation": ("r", "Correlation of predicted and observed"),
    "msse": ("MSSE", "Mean squared standardised error; 1 if the stated sd is honest"),
    "coverage": ("In 95%", "Share of readings inside their 95% interval"),
    "crps": ("CRPS", "Scores the whole predicted distribution; lower is better"),
    "aic": ("AIC", "Lower is better. REML and Bayes values compare only under one trend"),
}


def score_text(name: str, score: float) -> str:
    return (
        percent(score)
        if name == "coverage"
        else number(score, 4 if "mse" in name or name == "aic" else 3)
    )


def score_table(rows: Mapping[str, Mapping[str, float]], corner: str) -> str:
    names = [name for name in SCORES if name in next(iter(rows.values()))]
    header = "".join(f'<th title="{SCORES[name][1]}">{SCORES[name][0]}</th>' for name in names)
    body = "".join(
        f'<tr><td class="kit-name">{escape(label)}</td>'
        + "".join(f"<td>{score_text(name, scores[name])}</td>" for name in names)
        + "</tr>"
        for label, scores in rows.items()
    )
    first = f'<th class="kit-name">{escape(corner)}</th>'
    return f'<table class="kit-table"><tr>{first}{header}</tr>{body}</table>'
