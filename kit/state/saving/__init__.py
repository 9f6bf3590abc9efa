"""Study files: the data and the settings, in a format that stays readable."""
