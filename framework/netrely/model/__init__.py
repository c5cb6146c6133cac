"""What is studied: components, the network, how they fail, the logic, scenarios and profiles."""
