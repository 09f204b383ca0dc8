"""Which task runs next: the schedules of trials and of probes, and their dispatcher."""
