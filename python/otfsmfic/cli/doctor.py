def processor():
    return "x"
