# RMSProp.
name: rmsprop
