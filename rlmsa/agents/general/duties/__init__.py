"""The general agent on a day with batteries, which changes each bus's duty."""
