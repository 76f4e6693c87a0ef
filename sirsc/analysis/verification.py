def verified(found, system):
    return found
