// Calls a user function as musrfit does: once at t = 1, then for each bin from several threads.
// Usage: driver LIBRARY. Each line of input is: CLASS TMAX POINTS ARGUMENT...
#include <dlfcn.h>

#include <iostream>
#include <sstream>
#include <thread>

#include "PUserFcnBase.h"

int main(int, char** words) {
  if (!dlopen(words[1], RTLD_NOW)) return std::cerr << dlerror(), 3;
  std::map<std::string, PUserFcnBase*> objects;
  std::cout.precision(17);
  for (std::string line, name; std::getline(std::cin, line);) {
    std::istringstream fields(line);
    double tmax, value;
    size_t points;
    std::vector<double> values;
    for (fields >> name >> tmax >> points; fields >> value;) values.push_back(value);
    auto& function = objects[name];
    if (!function) function = dynamic_cast<PUserFcnBase*>(known_classes().at(name)());
    (*function)(1.0, values);
    std::vector<double> curve(points);
    std::vector<std::thread> threads;
    for (size_t first = 0; first < 4; ++first)
      threads.emplace_back([&, first] {
        for (size_t k = first; k < points; k += 4) curve[k] = (*function)(tmax * k / (points - 1), values);
      });
    for (auto& thread : threads) thread.join();
    for (double each : curve) std::cout << each << ' ';
    std::cout << std::endl;
  }
}
