"""The former home of `noise_of`, until the engines import it from the registry."""

from nsort_cli.simulation.noise.registry import noise_of as noise_of
