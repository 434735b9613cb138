"""What searches a core: the dynamic programme, CP-SAT, CBC, or any object that meets `solvers.Backend`."""
