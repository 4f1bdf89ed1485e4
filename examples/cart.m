% A cart on a rail, in steps of 0.1 s. Its state is its position and its speed.
A = [1 0.1; 0 1];
B = [0.005; 0.1];  % The input is its acceleration.
C = [1 0; 0 1];    % One kind of sensor reads the position, and another the speed.
