"""The Gymnasium environments, with their wrappers and rendering."""
