# SPDX-License-Identifier: GPL-3.0-or-later
# cmake -B build -DCMAKE_INSTALL_PREFIX=/usr && cmake --build build --target package
math(EXPR next_minor "${Python_VERSION_MINOR} + 1")
set(depends "python3 (>= 3.${Python_VERSION_MINOR})" "python3 (<< 3.${next_minor})" "gnuradio (>= 3.10)"
            python3-numpy python3-scipy python3-h5py python3-matplotlib python3-threadpoolctl python3-zfec
            gir1.2-gtk-3.0 libopenblas0 libstdc++6)
if(Python_VERSION VERSION_LESS 3.11)
  list(APPEND depends python3-tomli)
endif()
list(JOIN depends ", " CPACK_DEBIAN_PACKAGE_DEPENDS)

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGING_INSTALL_PREFIX ${CMAKE_INSTALL_PREFIX})
set(CPACK_PACKAGE_CONTACT "The gr-otfsmfic maintainers")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY "OTFS modem and message-feedback detectors for GNU Radio")
set(CPACK_DEBIAN_PACKAGE_DESCRIPTION "Blocks, a command-line modem and a BER lab for links with heavy Doppler.")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION hamradio)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "python3-sigmf, soapysdr-module-all")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${PROJECT_SOURCE_DIR}/cmake/prerm)
set(CPACK_DEBIAN_PACKAGE_CONTROL_STRICT_PERMISSION ON)
set(CPACK_STRIP_FILES ON)
include(CPack)
