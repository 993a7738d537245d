// A stand-in for ROOT: a class becomes known by name when Class_Name() is first called.
#pragma once
#include <map>
#include <string>

struct TObject {
  virtual ~TObject() {}
};

std::map<std::string, TObject* (*)()>& known_classes();

#define ClassDefInlineOverride(Type, version)                  \
 public:                                                       \
  static const char* Class_Name() {                            \
    known_classes()[#Type] = []() -> TObject* { return new Type; }; \
    return #Type;                                              \
  }
