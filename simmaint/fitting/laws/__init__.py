"""Laws in continuous time from records: a life from failure times, and a gamma process from measurements."""
