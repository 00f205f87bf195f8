#include "kernels/ldpc.h"

#include "bindings.h"

namespace otfs {
namespace {

int bound_decode(Array<int32_t> row_start, Array<int32_t> column, Array<int32_t> shift, int iterations,
                 py::array_t<float, py::array::c_style> llr) {
  require(llr.ndim() == 2 && llr.size() > 0 && llr.size() < 1 << 24, "llr must be (columns, lift)");
  const LiftedGraph graph = {
      int(llr.shape(1)), int(row_start.size()) - 1, int(llr.shape(0)), row_start.data(), column.data(), shift.data()};
  require(graph.rows >= 1 && graph.row_start[0] == 0 && graph.row_start[graph.rows] == column.size() &&
              column.size() == shift.size(),
          "the rows must cover the edges");
  for (int row = 0; row < graph.rows; ++row)
    require(graph.row_start[row + 1] - graph.row_start[row] >= 2, "a check needs two bits");
  for (int e = 0; e < column.size(); ++e)
    require(
        graph.column[e] >= 0 && graph.column[e] < graph.columns && graph.shift[e] >= 0 && graph.shift[e] < graph.lift,
        "an edge lies outside the code");
  float* values = llr.mutable_data();
  py::gil_scoped_release release;
  return decode_ldpc(graph, iterations, values);
}

bool all_below(const Array<int32_t>& indices, py::ssize_t size) {
  uint32_t largest = 0;
  for (const int32_t *at = indices.data(), *end = at + indices.size(); at != end; ++at)
    largest = std::max(largest, uint32_t(*at));
  return py::ssize_t(largest) < size;
}

void bound_gather(Array<float> llr, Array<int32_t> from, Array<int32_t> to, float limit,
                  py::array_t<float, py::array::c_style> word) {
  require(from.size() == to.size() && all_below(from, llr.size()) && all_below(to, word.size()),
          "an index lies outside its array");
  gather_llrs(llr.data(), from.data(), to.data(), from.size(), limit, word.mutable_data());
}

const Binding binding([](py::module_& module) {
  module.def("gather_llrs", &bound_gather, py::arg("llr"), py::arg("source"), py::arg("target"), py::arg("limit"),
             py::arg("word").noconvert());
  module.def("decode_ldpc", &bound_decode, py::arg("row_start"), py::arg("column"), py::arg("shift"),
             py::arg("iterations"), py::arg("llr").noconvert());
});

}  // namespace
}  // namespace otfs
