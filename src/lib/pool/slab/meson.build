pool_sources += files(
  'bins.c', 'size_class.c', 'slab.c', 'slab_set.c', 'slot.c')
