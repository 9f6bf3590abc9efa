"""The Study: settings that change, and the results that follow from them."""
