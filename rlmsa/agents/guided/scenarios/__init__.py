"""The online agent that keeps an agenda, and tries each change to it on many possible days."""
