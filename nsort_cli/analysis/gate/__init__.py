"""The regression gate behind `nsort check`."""
