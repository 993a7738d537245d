#include "TObject.h"

std::map<std::string, TObject* (*)()>& known_classes() {
  static std::map<std::string, TObject* (*)()> classes;
  return classes;
}
