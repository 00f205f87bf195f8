# SPDX-License-Identifier: GPL-3.0-or-later
# One extension module for each instruction set. They share the bindings, which are compiled once.
# Separate modules keep the linker from mixing an AVX copy of an inline function into the baseline.
option(OTFSMFIC_WERROR "Treat compiler warnings as errors" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
add_compile_options(-Wall -Wextra $<$<BOOL:${OTFSMFIC_WERROR}>:-Werror>)

find_package(Threads REQUIRED)

file(GLOB binding_sources CONFIGURE_DEPENDS bindings/*.cpp)
file(GLOB kernel_sources CONFIGURE_DEPENDS kernels/*.cpp air/*.cpp receive/*.cpp)

add_library(bindings OBJECT ${binding_sources})
target_include_directories(bindings PRIVATE .)
target_link_libraries(bindings PRIVATE pybind11::module)
target_compile_options(bindings PRIVATE -O1)
# Most of the build's time would go to reading the same headers for each file.
set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 5)

set(instruction_sets baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  list(APPEND instruction_sets avx2 avx512)
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mavx512dq -mavx512bw -mavx512vl -mfma)
endif()

foreach(isa IN LISTS instruction_sets)
  Python_add_library(kernels_${isa} MODULE WITH_SOABI ${kernel_sources} $<TARGET_OBJECTS:bindings>)
  target_include_directories(kernels_${isa} PRIVATE .)
  target_compile_options(kernels_${isa} PRIVATE ${${isa}_flags} -ffp-contract=fast -fno-math-errno)
  target_link_libraries(kernels_${isa} PRIVATE Threads::Threads)
  target_precompile_headers(kernels_${isa} PRIVATE <memory> kernels/simd.h)
  set_target_properties(kernels_${isa} PROPERTIES
    OUTPUT_NAME kernels LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/native/${isa})
  install(TARGETS kernels_${isa} LIBRARY DESTINATION ${OTFSMFIC_PYTHON_DIR}/otfsmfic/_native/${isa})
endforeach()
