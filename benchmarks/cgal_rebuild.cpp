// Reads unit vectors as raw doubles from standard input, and prints how many seconds CGAL needs
// to triangulate them on the sphere: one line for each of argv[1] attempts.
#include <CGAL/Delaunay_triangulation_on_sphere_2.h>
#include <CGAL/Delaunay_triangulation_on_sphere_traits_2.h>
#include <CGAL/Exact_predicates_inexact_constructions_kernel.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>

typedef CGAL::Delaunay_triangulation_on_sphere_traits_2<CGAL::Epick> Sphere;

static double seconds_to_triangulate(const std::vector<Sphere::Point_3>& directions) {
  const auto before = std::chrono::steady_clock::now();
  CGAL::Delaunay_triangulation_on_sphere_2<Sphere> result;  // the unit sphere by default
  result.insert(directions.begin(), directions.end());
  const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - before;
  if (100 * result.number_of_vertices() < 99 * directions.size()) {
    std::fputs("CGAL dropped over 1% of the points\n", stderr);
    std::exit(1);
  }
  return elapsed.count();
}

int main(int argc, char** argv) {
  std::vector<Sphere::Point_3> directions;
  double xyz[3];
  while (std::fread(xyz, sizeof(double), 3, stdin) == 3) {
    directions.push_back({xyz[0], xyz[1], xyz[2]});
  }
  for (int left = argc > 1 ? std::atoi(argv[1]) : 1; left > 0; --left) {
    std::printf("%.9f\n", seconds_to_triangulate(directions));
  }
}
