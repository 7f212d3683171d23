"""From rows and columns of text or typed values to a `Table`."""
