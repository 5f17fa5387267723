// Reads unit vectors as raw doubles from standard input, and triangulates them on the sphere with
// CGAL argv[1] times. Prints a line with the seconds of each, then the corners as raw ints.
#include <CGAL/Delaunay_triangulation_on_sphere_2.h>
#include <CGAL/Delaunay_triangulation_on_sphere_traits_2.h>
#include <CGAL/Exact_predicates_inexact_constructions_kernel.h>

#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <vector>

typedef CGAL::Delaunay_triangulation_on_sphere_traits_2<CGAL::Epick> Sphere;
typedef CGAL::Delaunay_triangulation_on_sphere_2<Sphere> Triangulation;
typedef std::vector<Sphere::Point_3> Directions;

static void write_corners(const Triangulation& result, const Directions& directions) {
  std::map<Sphere::Point_3, int> index_of;
  for (std::size_t index = 0; index < directions.size(); ++index) {
    index_of.emplace(directions[index], index);
  }
  for (auto face = result.all_faces_begin(); face != result.all_faces_end(); ++face) {
    for (int corner = 0; corner < 3; ++corner) {
      std::fwrite(&index_of.at(face->vertex(corner)->point()), sizeof(int), 1, stdout);
    }
  }
}

int main(int argc, char** argv) {
  Directions directions;
  double xyz[3];
  while (std::fread(xyz, sizeof(double), 3, stdin) == 3) {
    directions.push_back({xyz[0], xyz[1], xyz[2]});
  }
  for (int left = argc > 1 ? std::atoi(argv[1]) : 1; left > 0; --left) {
    const auto before = std::chrono::steady_clock::now();
    Triangulation result;  // the unit sphere by default
    result.insert(directions.begin(), directions.end());
    const std::chrono::duration<double> elapsed = std::chrono::steady_clock::now() - before;
    std::printf("%.9f%c", elapsed.count(), left > 1 ? ' ' : '\n');
    if (left == 1) write_corners(result, directions);
  }
}
