"""One function for each kind of node. It takes the setting, the node, and the values of the node's inputs."""
