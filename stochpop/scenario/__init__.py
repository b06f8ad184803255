"""From a model's specification and tables to the arrays of its central scenario."""
