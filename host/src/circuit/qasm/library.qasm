// The gates that every circuit knows, from U and CX. Their global phases are Qiskit's, which count under a control.

gate u3(a, b, c) q { U(a, b, c) q; }
gate u(a, b, c) q { U(a, b, c) q; }
gate u2(b, c) q { U(pi / 2, b, c) q; }
gate p(a) q { U(0, 0, a) q; }
gate u1(a) q { p(a) q; }
gate phase(a) q { p(a) q; }
gate id q { }
gate u0(a) q { }

gate r(a, axis) q { U(a, axis - pi / 2, pi / 2 - axis) q; }
gate rx(a) q { r(a, 0) q; }
gate ry(a) q { U(a, 0, 0) q; }
gate rz(a) q { p(a) q; gphase(-a / 2); }
gate x q { U(pi, 0, pi) q; }
gate y q { U(pi, pi / 2, pi / 2) q; }
gate z q { p(pi) q; }
gate h q { U(pi / 2, 0, pi) q; }
gate s q { p(pi / 2) q; }
gate t q { p(pi / 4) q; }
gate sx q { rx(pi / 2) q; gphase(pi / 4); }
gate sdg q { inv @ s q; }
gate tdg q { inv @ t q; }
gate sxdg q { inv @ sx q; }

gate cx j, k { CX j, k; }
gate cy j, k { ctrl @ y j, k; }
gate cz j, k { ctrl @ z j, k; }
gate ch j, k { ctrl @ h j, k; }
gate cs j, k { ctrl @ s j, k; }
gate csdg j, k { ctrl @ sdg j, k; }
gate csx j, k { ctrl @ sx j, k; }
gate cp(a) j, k { ctrl @ p(a) j, k; }
gate cu1(a) j, k { cp(a) j, k; }
gate cphase(a) j, k { cp(a) j, k; }
gate crx(a) j, k { ctrl @ rx(a) j, k; }
gate cry(a) j, k { ctrl @ ry(a) j, k; }
gate crz(a) j, k { ctrl @ rz(a) j, k; }
gate cu3(a, b, c) j, k { ctrl @ U(a, b, c) j, k; }
gate cu(a, b, c, d) j, k { cu3(a, b, c) j, k; p(d) j; }

gate rzz(a) j, k { cp(-2 * a) j, k; p(a) j; p(a) k; }
gate rzx(a) j, k { h k; rzz(a) j, k; h k; }
gate rxx(a) j, k { h j; rzx(a) j, k; h j; }
gate ryy(a) j, k { sdg j; sdg k; rxx(a) j, k; s j; s k; }
gate ecr j, k { rzx(pi / 2) j, k; x j; }
gate dcx j, k { CX j, k; CX k, j; }
gate swap j, k { dcx j, k; CX j, k; }
// exp(−ia(XX + YY)/2): between the CNOTs, X on j is XX and Z on k is ZZ, and the outer rotations take that to YY.
gate fsim(a, b) j, k { sx j; sx k; CX j, k; rx(a) j; rz(a) k; CX j, k; sxdg j; sxdg k; cp(-b) j, k; }
gate iswap j, k { fsim(-pi / 2, 0) j, k; }
gate sqrt_iswap j, k { fsim(-pi / 4, 0) j, k; }

gate ccz i, j, k { cs j, k; CX i, j; csdg j, k; CX i, j; cs i, k; }
gate ccx i, j, k { h k; ccz i, j, k; h k; }
gate cswap i, j, k { CX k, j; ccx i, j, k; CX k, j; }
