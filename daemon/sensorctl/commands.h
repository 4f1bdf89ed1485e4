/* The commands of sensorctl. Each gets its own name as argv[0] and returns the exit status. */
#pragma once

int command_check(int argc, char **argv);
int command_tune(int argc, char **argv);
int command_init(int argc, char **argv);
int command_run(int argc, char **argv);
int command_status(int argc, char **argv);
int command_readmit(int argc, char **argv);
int command_keygen(int argc, char **argv);
int command_reload(int argc, char **argv);
int command_show(int argc, char **argv);
int command_simulate(int argc, char **argv);
