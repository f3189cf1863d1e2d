"""Quality control: each flag with its measure, limit, cause and remedy; and the verdict that follows."""
