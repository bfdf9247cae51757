#include "textflag.h"

// This follows compress.go. Y0 to Y3 are the four rows of a square of words, and Y4 is scratch.

// MULTIPLY adds to a both b and twice the product of their low halves.
#define MULTIPLY(a, b) \
	VPMULUDQ a, b, Y4; \
	VPADDQ   b, a, a;  \
	VPADDQ   Y4, Y4, Y4; \
	VPADDQ   Y4, a, a

// ROTATE sets a to its exclusive or with b, rotated right by n bits.
#define ROTATE(a, b, n) \
	VPXOR  b, a, a;         \
	VPSLLQ $(64-n), a, Y4; \
	VPSRLQ $n, a, a;        \
	VPOR   Y4, a, a

#define MIX \
	MULTIPLY(Y0, Y1); ROTATE(Y3, Y0, 32); \
	MULTIPLY(Y2, Y3); ROTATE(Y1, Y2, 24); \
	MULTIPLY(Y0, Y1); ROTATE(Y3, Y0, 16); \
	MULTIPLY(Y2, Y3); ROTATE(Y1, Y2, 63)

// PERMUTE mixes the columns, turns the diagonals into columns, mixes those, and turns them back.
#define PERMUTE \
	MIX; \
	VPERMQ $0x39, Y1, Y1; VPERMQ $0x4e, Y2, Y2; VPERMQ $0x93, Y3, Y3; \
	MIX; \
	VPERMQ $0x93, Y1, Y1; VPERMQ $0x4e, Y2, Y2; VPERMQ $0x39, Y3, Y3

// TAKE sets a register to four words of x and y together, and adds those to b.
#define TAKE(at, y) \
	VMOVDQU at(SI)(CX*1), y;     \
	VPXOR   at(DX)(CX*1), y, y;  \
	VPXOR   at(DI)(CX*1), y, Y4; \
	VMOVDQU Y4, at(DI)(CX*1)

// GATHER loads two words of one row of the work, and the two below them.
#define GATHER(at, x, y) \
	VMOVDQU     at(BX)(CX*1), x; \
	VINSERTI128 $1, (at+128)(BX)(CX*1), y, y

// SCATTER adds a register to the places in b that GATHER loads it from.
#define SCATTER(at, x, y) \
	VEXTRACTI128 $1, y, X4;                  \
	VPXOR        at(DI)(CX*1), x, x;         \
	VPXOR        (at+128)(DI)(CX*1), X4, X4; \
	VMOVDQU      x, at(DI)(CX*1);            \
	VMOVDQU      X4, (at+128)(DI)(CX*1)

// func absorbAVX2(b, x, y *block)
TEXT ·absorbAVX2(SB), 0, $1056-24
	MOVQ b+0(FP), DI
	MOVQ x+8(FP), SI
	MOVQ y+16(FP), DX
	LEAQ 31(SP), BX // the work, aligned
	ANDQ $-32, BX

	XORQ CX, CX

row:
	TAKE(0, Y0)
	TAKE(32, Y1)
	TAKE(64, Y2)
	TAKE(96, Y3)
	PERMUTE
	VMOVDQU Y0, 0(BX)(CX*1)
	VMOVDQU Y1, 32(BX)(CX*1)
	VMOVDQU Y2, 64(BX)(CX*1)
	VMOVDQU Y3, 96(BX)(CX*1)
	ADDQ    $128, CX
	CMPQ    CX, $1024
	JB      row

	XORQ CX, CX

column:
	GATHER(0, X0, Y0)
	GATHER(256, X1, Y1)
	GATHER(512, X2, Y2)
	GATHER(768, X3, Y3)
	PERMUTE
	SCATTER(0, X0, Y0)
	SCATTER(256, X1, Y1)
	SCATTER(512, X2, Y2)
	SCATTER(768, X3, Y3)
	ADDQ $16, CX
	CMPQ CX, $128
	JB   column

	VZEROUPPER
	RET
