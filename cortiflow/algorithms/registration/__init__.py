"""Registration of the template to a scan of any contrast."""
