#include "pool/size_class.h"

#define ROOM(room) room,
const uint16_t size_class_rooms[SIZE_CLASSES] = {EACH_SIZE_CLASS(ROOM)};

/* Each class claims every room up to its own, and the smaller ones then take theirs back. */
#pragma GCC diagnostic ignored "-Woverride-init"
#define CLAIM(room) [0 ...(room) / ALLOCATION_ALIGNMENT] = SIZE_CLASS_##room,
const uint8_t size_classes[SLOT_ROOM_MAX / ALLOCATION_ALIGNMENT + 1] = {EACH_SIZE_CLASS(CLAIM)};
