#include "go_asm.h"
#include "textflag.h"

// Every kernel here is a panelFunc that works on six rows at a time.
//
//	R0, R1, R2   c, a and b
//	R3, R4       rows left, and k
//	R5 to R8     cRow, aRow, aCol and bRow
//	R9           mode
//	R10 to R15   the six rows of a; past the last row they repeat it
//	R19, R20     the current row of b, and terms left
//	V0 to V23    the sums, four vectors to a row
//	V24 to V27   a row of b, or of c
//	V28 to V31   elements of a, or the sign of the product

// EACHn applies OP to the first n vectors of a row, each with its part of V24 to V27.
#define EACH1(OP, T, x, s0, s1, s2, s3) OP(T, x, s0, V24)
#define EACH2(OP, T, x, s0, s1, s2, s3) OP(T, x, s0, V24); OP(T, x, s1, V25)
#define EACH3(OP, T, x, s0, s1, s2, s3) OP(T, x, s0, V24); OP(T, x, s1, V25); OP(T, x, s2, V26)
#define EACH4(OP, T, x, s0, s1, s2, s3) OP(T, x, s0, V24); OP(T, x, s1, V25); OP(T, x, s2, V26); OP(T, x, s3, V27)

#define ZERO(T, x, sum, row) VEOR sum.B16, sum.B16, sum.B16
#define TERM(T, x, sum, row) VFMLA x.T, row.T, sum.T
#define TAKE(T, x, sum, row) VMOV sum.B16, row.B16
#define JOIN(T, x, sum, row) VFMLA x.T, sum.T, row.T

// These move n vectors, or one float32 or float64, between memory and V24 onwards.
#define LOAD1(p) VLD1 (p), [V24.B16]
#define LOAD2(p) VLD1 (p), [V24.B16, V25.B16]
#define LOAD3(p) VLD1 (p), [V24.B16, V25.B16, V26.B16]
#define LOAD4(p) VLD1 (p), [V24.B16, V25.B16, V26.B16, V27.B16]
#define LOADS(p) FMOVS (p), F24
#define LOADD(p) FMOVD (p), F24
#define STORE1(p) VST1 [V24.B16], (p)
#define STORE2(p) VST1 [V24.B16, V25.B16], (p)
#define STORE3(p) VST1 [V24.B16, V25.B16, V26.B16], (p)
#define STORE4(p) VST1 [V24.B16, V25.B16, V26.B16, V27.B16], (p)
#define STORES(p) FMOVS F24, (p)
#define STORED(p) FMOVD F24, (p)

// ROWS applies DO to each row's pointer into a, its spare register and its sums.
#define ROWS(DO, T, EACH, LOAD, STORE) \
	DO(T, EACH, LOAD, STORE, R10, V28, V0, V1, V2, V3);     \
	DO(T, EACH, LOAD, STORE, R11, V29, V4, V5, V6, V7);     \
	DO(T, EACH, LOAD, STORE, R12, V30, V8, V9, V10, V11);   \
	DO(T, EACH, LOAD, STORE, R13, V31, V12, V13, V14, V15); \
	DO(T, EACH, LOAD, STORE, R14, V28, V16, V17, V18, V19); \
	DO(T, EACH, LOAD, STORE, R15, V29, V20, V21, V22, V23)

// START counts rows down in R20, and advances R1 while any remain.
#define START(T, EACH, LOAD, STORE, p, x, s0, s1, s2, s3) \
	MOVD R1, p;            \
	SUBS $1, R20;          \
	CSEL GT, R6, ZR, R21;  \
	ADD  R21, R1;          \
	EACH(ZERO, T, x, s0, s1, s2, s3)

#define STEP(T, EACH, LOAD, STORE, p, x, s0, s1, s2, s3) \
	VLD1R.P (p)(R7), [x.T]; \
	EACH(TERM, T, x, s0, s1, s2, s3)

#define NEXT(STORE) \
	STORE(R0);    \
	ADD R5, R0;   \
	SUB $1, R3;   \
	CBZ R3, done

#define SETROW(T, EACH, LOAD, STORE, p, x, s0, s1, s2, s3) \
	EACH(TAKE, T, x, s0, s1, s2, s3); \
	NEXT(STORE)

#define ADDROW(T, EACH, LOAD, STORE, p, x, s0, s1, s2, s3) \
	LOAD(R0);                           \
	EACH(JOIN, T, V28, s0, s1, s2, s3); \
	NEXT(STORE)

// PANEL takes the arrangement T of a vector, and the bits of 1 and −1 in its type.
#define PANEL(T, plus, minus, EACH, LOAD, STORE) \
	MOVD c+0(FP), R0;                    \
	MOVD a+8(FP), R1;                    \
	MOVD b+16(FP), R2;                   \
	MOVD m+24(FP), R3;                   \
	MOVD k+32(FP), R4;                   \
	MOVD cRow+40(FP), R5;                \
	MOVD aRow+48(FP), R6;                \
	MOVD aCol+56(FP), R7;                \
	MOVD bRow+64(FP), R8;                \
	MOVD mode+80(FP), R9;                \
	MOVD $plus, R22;                     \
	MOVD $minus, R21;                    \
	CMP  $const_Subtract, R9;            \
	CSEL EQ, R21, R22, R22;              \
rows:                                    \
	MOVD R3, R20;                        \
	ROWS(START, T, EACH, LOAD, STORE);   \
	MOVD R2, R19;                        \
	MOVD R4, R20;                        \
terms:                                   \
	LOAD(R19);                           \
	ADD  R8, R19;                        \
	ROWS(STEP, T, EACH, LOAD, STORE);    \
	SUB  $1, R20;                        \
	CBNZ R20, terms;                     \
	CMP  $const_Set, R9;                 \
	BNE  add;                            \
	ROWS(SETROW, T, EACH, LOAD, STORE);  \
	B    rows;                           \
add:                                     \
	VDUP R22, V28.T;                     \
	ROWS(ADDROW, T, EACH, LOAD, STORE);  \
	B    rows;                           \
done:                                    \
	RET

#define PANEL32(EACH, LOAD, STORE) PANEL(S4, 0x3f800000, 0xbf800000, EACH, LOAD, STORE)
#define PANEL64(EACH, LOAD, STORE) PANEL(D2, 0x3ff0000000000000, 0xbff0000000000000, EACH, LOAD, STORE)

TEXT ·panelF32x1NEON(SB), NOSPLIT, $0-88
	PANEL32(EACH1, LOAD1, STORE1)

TEXT ·panelF32x2NEON(SB), NOSPLIT, $0-88
	PANEL32(EACH2, LOAD2, STORE2)

TEXT ·panelF32x3NEON(SB), NOSPLIT, $0-88
	PANEL32(EACH3, LOAD3, STORE3)

TEXT ·panelF32x4NEON(SB), NOSPLIT, $0-88
	PANEL32(EACH4, LOAD4, STORE4)

TEXT ·columnF32NEON(SB), NOSPLIT, $0-88
	PANEL32(EACH1, LOADS, STORES)

TEXT ·panelF64x1NEON(SB), NOSPLIT, $0-88
	PANEL64(EACH1, LOAD1, STORE1)

TEXT ·panelF64x2NEON(SB), NOSPLIT, $0-88
	PANEL64(EACH2, LOAD2, STORE2)

TEXT ·panelF64x3NEON(SB), NOSPLIT, $0-88
	PANEL64(EACH3, LOAD3, STORE3)

TEXT ·panelF64x4NEON(SB), NOSPLIT, $0-88
	PANEL64(EACH4, LOAD4, STORE4)

TEXT ·columnF64NEON(SB), NOSPLIT, $0-88
	PANEL64(EACH1, LOADD, STORED)
