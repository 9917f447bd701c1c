"""The general agent where buses differ, by their charge or by a price on changed links."""
