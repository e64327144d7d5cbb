function mpc = grid
%GRID  Seven made-up buses: cheap plants in the west, a city in the east, and a remote village.
mpc.version = '2';
mpc.baseMVA = 100;

%% bus_i type Pd Qd Gs Bs area Vm Va baseKV zone Vmax Vmin
mpc.bus = [
    1  3    0  0  0  0  1  1  0  230  1  1.1  0.9;
    2  2   40  0  0  0  1  1  0  230  1  1.1  0.9;
    3  1   90  0  0  0  1  1  0  230  1  1.1  0.9;
    4  2  110  0  0  0  1  1  0  230  1  1.1  0.9;
    5  2  190  0  0  0  1  1  0  230  1  1.1  0.9;
    6  1   50  0  0  0  1  1  0  230  1  1.1  0.9;
    7  1   20  0  0  0  1  1  0  230  1  1.1  0.9;
];

%% bus Pg Qg Qmax Qmin Vg mBase status Pmax Pmin
mpc.gen = [
    1  0  0  0  0  1  100  1  300  100;
    2  0  0  0  0  1  100  1  180   50;
    4  0  0  0  0  1  100  1  150   40;
    5  0  0  0  0  1  100  1  100   15;
];

%% fbus tbus r x b rateA rateB rateC ratio angle status angmin angmax
mpc.branch = [
    1  2  0  0.05  0  220  0  260  0  0  1  -360  360;
    1  3  0  0.08  0  220  0  260  0  0  1  -360  360;
    2  3  0  0.07  0  150  0  180  0  0  1  -360  360;
    2  4  0  0.11  0  160  0  190  0  0  1  -360  360;
    3  5  0  0.13  0  160  0  190  0  0  1  -360  360;
    4  5  0  0.06  0  140  0  170  0  0  1  -360  360;
    4  6  0  0.09  0  100  0  120  0  0  1  -360  360;
    5  6  0  0.10  0  100  0  120  0  0  1  -360  360;
    6  7  0  0.12  0   40  0   50  0  0  1  -360  360;
];

%% model startup shutdown n c2 c1 c0
mpc.gencost = [
    2  4000  0  3  0.008  17  350;
    2  1500  0  3  0.020  24  260;
    2   900  0  3  0.030  33  300;
    2   200  0  3  0.060  52  120;
];
