/* C++ names, as the Itanium ABI mangles them and as people and demanglers write them. */
#include <string.h>

#include "common/names/spec.h"
#include "hooked.h"

static bool names(const char *typed, const char *symbol)
{
    struct spec spec;
    return !spec_parse(&spec, typed) && spec_names_symbol(&spec, symbol);
}

Test(mangling, arguments_of_every_kind_are_passed_over)
{
    static const char *const arguments[] = {"Xtl4SizeLi8EEE",
                                            "XclL_Z1fiELi1EEE",
                                            "XcvT__Li1ELi2EEE",
                                            "XilLi1ELi2EEE",
                                            "XquLb1ELi1ELi2EE",
                                            "XadL_ZN1A1xEEE",
                                            "Xsr1A1xE",
                                            "Xsr1AE1xE",
                                            "Xsr1A1xE1B",
                                            "JifE",
                                            "A4_i",
                                            "Dv4_f",
                                            "PDoFviE",
                                            "M1AKFvvRE",
                                            "L5Color3E",
                                            "LDnE",
                                            "Lf3f800000E",
                                            "DF16_",
                                            "Z4mainEUliE0_",
                                            "W3app4Item",
                                            "DTnw_iEE",
                                            "XfLplLi0ET_E",
                                            "XtlA2_cLc69ELc69EEE"};
    for (size_t i = 0; i < sizeof arguments / sizeof *arguments; i++) {
        const char *symbol = format("_ZN5QueueI%sE4pushEi", arguments[i]);
        cr_expect(names("::Queue::push", symbol), "%s", symbol);
    }
}

Test(mangling, modules_lambdas_and_conversions)
{
    cr_expect(names("::total", "_ZW3appWP4cart5totali"));
    cr_expect(names("ns::Cart::add", "_ZN2nsW3app4Cart3addEi"));
    cr_expect(names("A::run() const::{lambda(int)#2}::operator()(int) const",
                    "_ZZNK1A3runEvENKUliE0_clEi"));
    cr_expect_not(names("A::run()::{lambda()#1}::operator()", "_ZZNK1A3runEvENKUliE0_clEi"));
    cr_expect_not(names("A::run", "_ZZNK1A3runEvENKUliE0_clEi"));
    cr_expect(names("main::Local::work", "_ZZ4mainEN5Local4workEv"));
    cr_expect(names("A::operator char const*() const", "_ZNK1AcvPKcEv"));
    cr_expect(names("f.cold", "f"));
}

Test(mangling, what_is_not_understood_matches_nothing)
{
    const char *deep = "i";
    for (int i = 0; i < 1000; i++)
        deep = format("1AI%sE", deep);
    cr_expect_not(names("Queue::push", format("_ZN5QueueI%sE4pushEi", deep)));
    cr_expect_not(names("Queue", "_ZN5QueueIXzzLi1EEE4pushEi"));
    cr_expect_not(names("Queue", "_ZN5QueueI"));
    cr_expect_not(names("A::f", "_ZThn8_N1A1fEv"));
    cr_expect_not(names("<mart::Cart as mart::Sum>::total", "total"));
    cr_expect_not(names("mart::main::{{closure}}", "_ZN4mart4main17h0123456789abcdefE"));
}

Test(mangling, each_function_of_libstdcxx_answers_to_its_demangled_name)
{
    require_program("g++");
    require_program("c++filt");
    const char *script = "nm -D --defined-only \"$(g++ -print-file-name=libstdc++.so)\" | "
                         "sed -n 's/^[0-9a-f]* [TW] \\(_Z[^TG][^@]*\\).*/\\1/p'";
    char *symbols = RUN(.argv = LIST("sh", "-c", script)).out;
    char *demangled = RUN(.argv = LIST("c++filt"), .input = symbols).out;
    cr_assert_gt(count_occurrences(symbols, "\n"), 1000);
    for (char *symbol; *(symbol = strsep(&symbols, "\n"));) {
        const char *typed = strsep(&demangled, "\n");
        cr_assert(names(typed, symbol), "%s is not %s", typed, symbol);
    }
}

Test(spec, only_the_suffix_cold_marks_a_fragment)
{
    struct spec spec;
    cr_assert_null(spec_parse(&spec, "serve.cold.1"));
    cr_assert(spec_names_symbol(&spec, "serve"));
    cr_assert_not(spec_names_symbol(&spec, "serve.cold.1"));
    FOR_EACH (name, LIST("serve.coldStart", "_ZN17serve..cold..Cart5totalE")) {
        cr_assert_null(spec_parse(&spec, name));
        cr_assert(spec_names_symbol(&spec, name));
        cr_assert_not(spec_names_symbol(&spec, "serve"));
    }
}

Test(spec, labels_and_named_offsets)
{
    struct spec spec;
    cr_assert_null(spec_parse_label(&spec, "lib:A::f(int)@arg12"));
    cr_assert(spec.argument == 12 && spec_names_symbol(&spec, "_ZN1A1fEi"));
    cr_assert_null(spec_parse_label(&spec, "app+0x10=A::operator+@arg1"));
    cr_assert(spec.argument == 1 && spec.offset == 0x10 && spec.module_length == strlen("app"));
    cr_assert_str_eq(spec.name, "A::operator+@arg1");
    for (const char *const *bad =
             LIST("f", "f@arg", "f@arg0", "f@arg17", "f@arg1x", "@arg1", "app+0x10=@arg1");
         *bad; bad++)
        cr_assert_not_null(spec_parse_label(&spec, *bad), "%s", *bad);
}
