function mpc = grid
% A made-up grid: a triangle with a doubled line and a phase shifter, and a bus out of service.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
	10	1	90	0	10	0;
	20	3	0	0	0	0;
	30	2	20	0	0	0;
	40	4	5	0	0	0;
];
mpc.gen = [
	20	0	0	Inf	-Inf	1	100	1;
	30	60	0	Inf	-Inf	1	100	1;
	30	99	0	Inf	-Inf	1	100	0; % switched off
];
mpc.branch = [
	20	10	0	0.2	0	0	0	0	0	0	1;
	20	10	0	0.2	0	0	0	0	0	0	1;
	30	10	0	0.1	0	0	0	0	1.25	2	1;
	20	30	0	0.25	0	0	0	0	0	0	1;
	20	30	0	0.01	0	0	0	0	0	0	0;
	30	40	0	0.1	0	0	0	0	0	0	1;
];
mpc.bus_name = { 'load ]'; 'slack'; 'mill'; 'spare' };
