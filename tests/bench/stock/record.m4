dnl One record, the Nth: defines twelve macros, redefines them, and keeps three.
fields(`set_field', 12)fields(`set_field', 12)fields(`drop_field', 9)dnl
define(`total', eval(total + len(defn(`field_'N`_12'))))dnl
