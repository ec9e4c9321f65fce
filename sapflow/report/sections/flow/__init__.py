"""The CONSORT flow. Start at `blocks.flow_blocks`."""
