#include "pool/slab/size_class.h"

/* Largest first. */
// clang-format off
#define EACH_SIZE_CLASS(X)                                                                         \
    X(32640) X(28736) X(24640) X(21760) X(20544) X(18496) X(16448) X(16384) X(16320) X(14400)      \
    X(13056) X(12352) X(10880) X(9280) X(8256) X(8192) X(8128) X(7232) X(6528) X(5888) X(5440)     \
    X(5120) X(4608) X(4352) X(4096) X(4032) X(3584) X(3264) X(3072) X(2816) X(2560) X(2304)        \
    X(2112) X(2048) X(1792) X(1664) X(1536) X(1344) X(1216) X(1088) X(1024) X(960) X(896) X(832)   \
    X(768) X(704) X(640) X(576) X(512) X(496) X(480) X(464) X(448) X(432) X(416) X(400) X(384)     \
    X(368) X(352) X(336) X(320) X(304) X(288) X(272) X(256) X(240) X(224) X(208) X(192) X(176)     \
    X(160) X(144) X(128) X(112) X(96) X(80) X(64) X(48) X(32) X(16)
// clang-format on

#define NAME(stride) LARGER_THAN_##stride,
enum {
    EACH_SIZE_CLASS(NAME) CLASSES_NAMED
};

#define CLASS(stride) (CLASSES_NAMED - LARGER_THAN_##stride)

_Static_assert(SIZE_CLASSES == CLASSES_NAMED + 1, "all are counted");
_Static_assert(CLASS(512) == SLOT_STRIDE_EXACT / ALLOCATION_ALIGNMENT, "small ones need no table");

#define STRIDE(stride) [CLASS(stride)] = (stride),
const uint16_t size_class_strides[SIZE_CLASSES] = {EACH_SIZE_CLASS(STRIDE)};

/* Each class claims every stride up to its own, and the smaller ones then take theirs back. */
#pragma GCC diagnostic ignored "-Woverride-init"
#define CLAIM(stride) [0 ...(stride) / ALLOCATION_ALIGNMENT] = CLASS(stride),
const uint8_t size_classes[SLOT_STRIDE_MAX / ALLOCATION_ALIGNMENT + 1] = {EACH_SIZE_CLASS(CLAIM)};
