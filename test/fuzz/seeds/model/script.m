% A cart, with two position sensors and a speedometer.
name = 'cart; 100% made up';
A = [1 0.1
     0 1];
B = [0.005, ...
     0.1]';
C = [1 0; 1 0; 0 1];
%{
C = [0 0];
%}
Q = [1e-4 4e-4]; R = [0.01 0.005 0; 0.005 0.01 0; 0 0 0.04];
Ts = 0.1
